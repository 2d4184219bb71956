#include "dataplane/sessions/sessions.hpp"

#include "dataplane/meter/meter_options.hpp"
#include "dataplane/sessions/dtls_session.hpp"
#include "dataplane/sessions/quic_session.hpp"
#include "dataplane/sessions/stream_session.hpp"

namespace flowtab::zeek {
namespace {

using Kind = SessionState::Kind;

// In eighths of the memory. New connections must leave room for those that are under way.
constexpr std::size_t room_for_new_sessions = 7;

// A handshake is over within so many, with ICE's checks before it and between.
constexpr std::uint8_t most_datagrams = 128;
// What a datagram of no known kind counts for.
constexpr std::uint8_t unknown_datagram = most_datagrams / 8;

std::size_t memory_limit_of(const MeterOptions& options) {
  constexpr std::size_t mebibyte = 1 << 20;
  if (!options.live) return 1024 * mebibyte;
  return std::clamp(std::size_t{256} * options.capacity / mebibyte, std::size_t{32},
                    std::size_t{1024}) *
         mebibyte;
}

}  // namespace

Sessions::Sessions(const MeterOptions& options, RowRing& rows)
    : Sessions(rows, memory_limit_of(options), options.live) {}

Sessions::Sessions(RowRing& rows, std::size_t memory_limit, bool live)
    : shared_(std::make_unique<Workspace>(rows, memory_limit, live)) {}

Sessions::~Sessions() = default;

std::size_t Sessions::memory_in_use() const { return shared_->memory.in_use(); }

// A flood of datagrams must leave room for TCP, and one of segments must leave some for UDP.
bool Sessions::has_room_for_datagrams() const {
  const SessionMemory& memory = shared_->memory;
  if (datagram_memory_ < memory.limit() / 16) return memory.has_room();
  return datagram_memory_ < memory.limit() / 2 && memory.has_room(room_for_new_sessions);
}

void Sessions::see(SessionState& state, const SessionPacket& packet) {
  const std::size_t before = memory_in_use();
  if (state.kind == Kind::unknown) begin(state, packet);
  Turn turn{*shared_, packet.id, packet.services, packet.time, packet.clock};
  if (state.kind == Kind::stream) {
    auto& session = *static_cast<StreamSession*>(state.session);
    session.see(turn, packet);
    if (session.done()) finish<StreamSession>(state, turn);
  } else if (state.kind == Kind::dns) {
    see_dns(state, turn, packet);
  } else if (state.kind == Kind::quic) {
    see_handshake<QuicSession>(state, turn, packet);
  } else if (state.kind == Kind::dtls) {
    see_handshake<DtlsSession>(state, turn, packet);
  }
  if (packet.id.tuple.proto != ip_proto::tcp) datagram_memory_ += memory_in_use() - before;
}

void Sessions::end(SessionState& state, const ConnectionId& id, Services& services,
                   std::int64_t clock) {
  if (state.session == nullptr) return;
  Turn turn{*shared_, id, services, 0, clock};
  if (state.kind == Kind::stream) {
    finish<StreamSession>(state, turn);
    return;
  }
  const std::size_t before = memory_in_use();
  if (state.kind == Kind::dns) {
    finish<DnsTransactions>(state, turn);
  } else if (state.kind == Kind::quic) {
    finish<QuicSession>(state, turn);
  } else {
    finish<DtlsSession>(state, turn);
  }
  datagram_memory_ -= before - memory_in_use();
}

void Sessions::begin(SessionState& state, const SessionPacket& packet) {
  const inspect::Bytes payload = packet.payload;
  const std::uint16_t port = packet.id.tuple.dst_port;
  if (payload.empty()) return;
  if (packet.id.tuple.proto == ip_proto::tcp) {
    begin_stream(state, packet);
  } else if (inspect::is_dns_port(port) || port == inspect::netbios_name_port) {
    state.kind = Kind::dns;
  } else if (QuicSession::starts_with_initial(payload)) {
    begin_handshake<QuicSession>(state, Kind::quic);
  } else if (DtlsSession::starts_with_hello(payload, packet.length)) {
    begin_handshake<DtlsSession>(state, Kind::dtls);
  } else {
    const bool may_be_stun = payload[0] < 4;  // RFC 7983, section 7
    state.datagrams =
        static_cast<std::uint8_t>(state.datagrams + (may_be_stun ? 1 : unknown_datagram));
    if (state.datagrams >= most_datagrams) state.kind = Kind::done;
  }
}

void Sessions::begin_stream(SessionState& state, const SessionPacket& packet) {
  using Finding = StreamProbe::Finding;
  if (shared_->memory.has_room(room_for_new_sessions)) {
    state = {shared_->memory.make<StreamSession>(shared_->memory, packet), Kind::stream};
    return;
  }
  state.kind = Kind::done;
  const Finding found = StreamProbe::judge(packet.id.tuple, packet.payload, true);
  if (found == Finding::nothing) return;
  shared_->rows.count_lost(found == Finding::tls   ? Log::ssl
                           : found == Finding::dns ? Log::dns
                                                   : Log::http);
}

template <class Session>
void Sessions::begin_handshake(SessionState& state, Kind kind) {
  if (has_room_for_datagrams()) {
    state = {shared_->memory.make<Session>(shared_->memory), kind};
  } else {
    state.kind = Kind::done;
    shared_->rows.count_lost(Log::ssl);
  }
}

void Sessions::see_dns(SessionState& state, const Turn& turn, const SessionPacket& packet) {
  SessionMemory& memory = shared_->memory;
  DnsTransactions none_yet(memory);
  auto* kept = static_cast<DnsTransactions*>(state.session);
  DnsTransactions& transactions = kept != nullptr ? *kept : none_yet;
  const bool has_room = has_room_for_datagrams() || transactions.awaits(packet.payload);
  if (has_room && turn.may_read(Account::dns)) {
    transactions.read(turn, packet.payload);
  } else {
    transactions.refuse(turn, packet.payload);
  }
  if (!none_yet.empty()) {
    state.session = memory.make<DnsTransactions>(std::move(none_yet));
  } else if (kept != nullptr && kept->empty()) {
    memory.destroy(kept);
    state.session = nullptr;
  }
}

template <class Session>
void Sessions::see_handshake(SessionState& state, Turn& turn, const SessionPacket& packet) {
  auto* session = static_cast<Session*>(state.session);
  if (!turn.may_read(Session::account)) {  // half a handshake would read as one that failed
    shared_->rows.count_lost(Log::ssl);
    shared_->memory.destroy(session);
    state = {nullptr, Kind::done};
    return;
  }
  session->read(turn, packet.side, packet.payload);
  if (session->done() || ++state.datagrams == most_datagrams) finish<Session>(state, turn);
}

template <class Session>
void Sessions::finish(SessionState& state, Turn& turn) {
  auto* session = static_cast<Session*>(state.session);
  session->finish(turn);
  shared_->memory.destroy(session);
  state = {nullptr, Kind::done};
}

}  // namespace flowtab::zeek
