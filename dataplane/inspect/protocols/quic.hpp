#pragma once

// The hello in a QUIC client's Initial packets: RFC 9000 and 9001.

#include "dataplane/inspect/messages/quic.hpp"
#include "dataplane/inspect/protocol.hpp"

namespace flowtab::inspect {

// The keys come from the first destination id that the client used. A Retry or a change of version
// starts over with new ones.
inline Bytes open_client_initial(Reading& at, const LongPacket& packet) {
  if (const Reassembly* stream = at.buffer(); stream != nullptr && at.afford(1500)) {
    const Bytes frames = open_initial(packet, stream->keys, at.scratch());
    if (!frames.empty()) return frames;
  }
  // A client that offers a version unknown to all, to see the server's, protects it as one it
  // knows.
  const bool guessing = packet.era == QuicEra::unknown;
  for (const QuicEra era : {guessing ? QuicEra::one : packet.era, QuicEra::draft29}) {
    // It takes 1,000 on Zen 5, which leaves room for CPUs without SHA or AES instructions.
    if (!at.afford(12'000)) break;
    const InitialKeys keys = client_initial_keys(era, packet.destination_id);
    if (const Bytes frames = open_initial(packet, keys, at.scratch()); !frames.empty()) {
      at.new_buffer().keys = keys;
      return frames;
    }
    if (!guessing) break;
  }
  return {};
}

// True once the hello is whole.
inline bool take_crypto_frames(Reading& at, Reader frames) {
  Reassembly& stream = *at.buffer();
  while (const auto frame = next_crypto_frame(frames)) {
    if (!at.afford(50 + static_cast<std::int64_t>(frame->offset / 32 % 512))) return true;
    stream.add(frame->offset, frame->data);
  }
  const Bytes message = whole_handshake(stream.start());
  if (const auto hello = parse_hello(message)) at.take_hello(*hello, 'q');
  return !message.empty();
}

inline Progress read_quic(Reading& at) {
  constexpr std::size_t least_initial_datagram = 1200;  // RFC 9000, section 14.1
  Bytes datagram = at.payload.bytes;
  bool useful = false;  // it held a client's Initial, or something that may come before one
  while (const auto packet = parse_long_packet(datagram)) {
    const bool known = packet->era != QuicEra::unknown;
    if (known) at.names();
    if (packet->whole.empty() || (!known && datagram.size() < least_initial_datagram)) break;
    datagram = datagram.subspan(packet->whole.size());
    if (!packet->initial) {
      useful |= known && at.other_side.packets == 0 && at.payload.from_initiator;
      continue;
    }
    const Bytes frames = open_client_initial(at, *packet);
    if (frames.empty()) break;  // one try for each datagram
    useful = true;
    at.names();
    if (take_crypto_frames(at, Reader(frames))) {
      at.finish_other_side();
      return {Progress::Kind::done};
    }
  }
  return {useful ? Progress::Kind::needs_more : Progress::Kind::unknown};
}

}  // namespace flowtab::inspect
