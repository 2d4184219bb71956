// The Inspector's part for UDP: DNS, and QUIC's Initial packets.

#include "dataplane/inspect/inspector.hpp"

namespace flowtab {
namespace {

constexpr std::uint8_t max_unknown_datagrams = 4;
// The longest hello that is reassembled takes 14 Initials, and each may be sent twice.
constexpr std::uint16_t max_datagrams = 32;
constexpr std::size_t least_initial_datagram = 1200;  // RFC 9000, section 14.1

}  // namespace

void Inspector::inspect_datagram(const Context& at) {
  const PacketDetail& detail = at.packet.detail;
  const Bytes datagram(detail.payload, detail.captured);
  Conversation& flow = at.flow;
  flow.is_datagram = true;
  credit_ -= 60;
  const bool on_dns_port = std::ranges::any_of(at.packet.ports, inspect::is_dns_port);
  if (inspect::DnsMessage message;
      inspect::parse_dns(datagram, detail.length, on_dns_port, message) == inspect::Match::yes) {
    take_dns(flow, message);
    if (flow.has_request && (!message.is_response || flow.has_response)) finish(at.side);
  } else if (!inspect_quic(at, datagram) && ++at.side.false_starts >= max_unknown_datagrams) {
    finish(at.side);
  }
  if (at.side.packets >= max_datagrams && !at.side.done) {
    stats_.over_flow_budget += pool_.find(at.side.buffer) != nullptr ? 1U : 0U;
    finish(at.side);
  }
}

// True if the datagram held a client's Initial, or something that may come before one.
bool Inspector::inspect_quic(const Context& at, Bytes datagram) {
  bool useful = false;
  while (const auto packet = inspect::parse_long_packet(datagram)) {
    const bool known = packet->era != inspect::QuicEra::unknown;
    if (known) names_for(at.flow, App::quic);
    if (packet->whole.empty() || (!known && datagram.size() < least_initial_datagram)) break;
    datagram = datagram.subspan(packet->whole.size());
    useful |= known && !packet->initial && at.flow.sides[1 - at.packet.segment.side].packets == 0 &&
              at.from_initiator;
    inspect::Reader frames(packet->initial ? open_initial(at.side, *packet) : Bytes{});
    if (frames.done()) {
      if (packet->initial) break;  // one try for each datagram
      continue;
    }
    useful = true;
    names_for(at.flow, App::quic);
    inspect::Reassembly& stream = *pool_.find(at.side.buffer);
    while (const auto frame = inspect::next_crypto_frame(frames)) {
      stream.add(frame->offset, frame->data);
      credit_ -= 50 + static_cast<std::int64_t>(frame->offset / 32 % 512);
    }
    if (const Bytes hello = inspect::whole_handshake(stream.start()); !hello.empty()) {
      take_hello(at.flow, hello, App::quic);
      for (Side& side : at.flow.sides) finish(side);
      break;
    }
  }
  return useful;
}

// The keys come from the first destination id that the client used. A Retry or a change of version
// starts over with new ones.
inspect::Bytes Inspector::open_initial(Side& side, const inspect::LongPacket& packet) {
  using inspect::QuicEra;
  if (const inspect::Reassembly* stream = pool_.find(side.buffer)) {
    credit_ -= 1500;
    const Bytes frames = inspect::open_initial(packet, stream->keys, scratch_);
    if (!frames.empty()) return frames;
  }
  // A client that offers a version unknown to all, to see the server's, protects it as one it
  // knows.
  const bool guessing = packet.era == QuicEra::unknown;
  for (const QuicEra era : {guessing ? QuicEra::one : packet.era, QuicEra::draft29}) {
    credit_ -= 12'000;
    const inspect::InitialKeys keys = inspect::client_initial_keys(era, packet.destination_id);
    if (const Bytes frames = inspect::open_initial(packet, keys, scratch_); !frames.empty()) {
      pool_.give_back(side.buffer);
      side.buffer = pool_.take();
      pool_.expect_name(side.buffer);
      pool_.find(side.buffer)->keys = keys;
      return frames;
    }
    if (!guessing) break;
  }
  return {};
}

}  // namespace flowtab
