// Payloads to names, and to the rows of Zeek's logs. The input is a conversation: for each packet,
// a byte of flags, an offset in its stream, a length, and its payload. QUIC's frames are also read
// bare, since a mutation cannot pass the authentication that guards them.

#include <cstdlib>

#include "dataplane/connections/row_ring.hpp"
#include "dataplane/inspect/inspector.hpp"
#include "dataplane/sessions/sessions.hpp"

namespace {

using namespace flowtab;

void require_printable(const Names& names) {
  for (const std::string_view text :
       {names.server_name.view(), names.alpn.view(), names.ja3.view(), names.ja4.view(),
        names.http_method.view(), names.software.view()}) {
    if (!std::ranges::all_of(text, [](char c) { return c >= 0x20 && c < 0x7f; })) std::abort();
  }
}

void read_bare_frames(inspect::Bytes bytes) {
  static inspect::Reassembly stream;
  stream.clear();
  inspect::Reader frames(bytes);
  while (const auto frame = inspect::next_crypto_frame(frames))
    stream.add(frame->offset, frame->data);
  if (const auto hello = inspect::parse_hello(inspect::whole_handshake(stream.start()))) {
    Names names{};
    static inspect::Fingerprinter fingerprinter;
    fingerprinter.fingerprint(*hello, 'q', names);
    require_printable(names);
  }
}

// Aborts if a connection leaves memory behind.
void read_transactions(std::uint8_t kind, inspect::Reader input) {
  static zeek::RowRing rows(1 << 20, [] {});
  static zeek::Sessions sessions(rows, 32 << 20, false);
  rows.set_patient(false);
  zeek::ConnectionId id{};
  id.tuple.proto = kind % 2 == 0 ? ip_proto::tcp : ip_proto::udp;
  id.tuple.dst_port = std::array<std::uint16_t, 4>{443, 53, 80, 137}[kind / 4 % 4];
  zeek::SessionState state;
  zeek::Services services;
  while (!input.done() && state.wants_packets()) {
    const std::uint8_t flags = input.u8();
    const std::uint16_t offset = input.u16();
    const inspect::Bytes part = input.sized(2);
    const std::vector payload(
        part.begin(),
        part.begin() + std::min<std::ptrdiff_t>(std::ssize(part), PacketBatch::max_payload));
    const auto length = static_cast<std::uint32_t>(part.size() + (flags & 4U));
    sessions.see(state,
                 {id, services, flags & 1U, payload, length, offset, 0, offset,
                  (flags & 8U) != 0 ? offset : 0U, (flags & 16U) != 0, false, (flags & 32U) != 0});
  }
  sessions.end(state, id, services, 0);
  rows.publish();
  rows.consume(SIZE_MAX, [](zeek::Log, const auto&) {});
  if (sessions.memory_in_use() != 0) std::abort();
}

}  // namespace

extern "C" int LLVMFuzzerTestOneInput(const std::uint8_t* data, std::size_t size) {
  static Inspector inspector(false);
  inspect::Reader input({data, size});
  const std::uint8_t kind = input.u8();
  if (kind == 2) {
    read_bare_frames(input.rest());
    return 0;
  }
  read_transactions(kind, input);
  const bool tcp = kind % 2 == 0;
  Conversation flow{};
  while (!input.done()) {
    const std::uint8_t flags = input.u8();
    const std::uint32_t seq = input.u16() - 100U;
    const inspect::Bytes part = input.sized(2);
    const std::vector payload(part.begin(), part.end());  // so that ASan knows its end
    const auto captured =
        static_cast<std::uint32_t>(std::min(payload.size(), PacketBatch::max_payload));
    const PacketDetail detail{payload.data(),
                              static_cast<std::uint16_t>(captured),
                              {},
                              captured + (flags & 4U),
                              {},
                              false,
                              0,
                              0};
    const Segment segment{flags & 1U, static_cast<std::uint8_t>(tcp ? flags & tcp_flag::syn : 0),
                          seq, 0};
    const Observation packet{segment, tcp ? ip_proto::tcp : ip_proto::udp, {kind, 40000}, 0, 0, 0,
                             detail};
    if (((flow.open_sides() >> segment.side) & 1) != 0 && packet.may_hold_names()) {
      inspector.inspect(flow, packet, segment.side == 0);
    }
    if ((flags & 8) != 0) inspector.next_record(flow, !tcp);
  }
  if (Names names{}; inspector.read_names(flow, names)) require_printable(names);
  inspector.forget(flow);
  return 0;
}
