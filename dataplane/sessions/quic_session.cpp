#include "dataplane/sessions/quic_session.hpp"

namespace flowtab::zeek {
namespace {

// RFC 9000, section 17.2.1.
bool is_version_negotiation(inspect::Bytes datagram) {
  return datagram.size() > 5 && datagram[0] >= 0x80 && load_be<std::uint32_t>(&datagram[1]) == 0;
}

}  // namespace

bool QuicSession::starts_with_initial(inspect::Bytes datagram) {
  if (datagram[0] < 0x80) return false;
  const auto packet = inspect::parse_long_packet(datagram);
  return packet && packet->initial && packet->era != inspect::QuicEra::unknown;
}

void QuicSession::read(const Turn& turn, unsigned side, inspect::Bytes datagram) {
  bool starts_over = is_version_negotiation(datagram);
  while (const auto packet = inspect::parse_long_packet(datagram)) {
    if (packet->era == inspect::QuicEra::unknown) break;
    starts_over = packet->retry;
    if (packet->whole.empty()) break;
    datagram = datagram.subspan(packet->whole.size());
    if (!packet->initial || sides_[side].has_hello) continue;
    const inspect::Bytes frames = open(turn, side, *packet);
    if (frames.empty()) break;  // one try for each datagram
    turn.services.add(Service::quic);
    read_frames(turn, side, inspect::Reader(frames));
  }
  if (starts_over && client_ != side) {
    client_.reset();
    sides_ = {};
  }
}

// A server may answer in another version, under the same id (RFC 9369, section 4.1).
inspect::Bytes QuicSession::open(const Turn& turn, unsigned side_number,
                                 const inspect::LongPacket& packet) {
  Side& side = sides_[side_number];
  if (!client_) first_id_.assign(as_text(packet.destination_id));
  if (!client_ || side.era != packet.era) {
    const bool is_client = client_.value_or(side_number) == side_number;
    const auto derive = is_client ? inspect::client_initial_keys : inspect::server_initial_keys;
    side.keys = derive(packet.era, as_bytes(first_id_.view()));
    turn.spend(account, 12'000);  // as for names
  }
  turn.spend(account, 300 + packet.whole.size());
  const inspect::Bytes frames = open_initial(packet, side.keys, turn.shared.scratch);
  side.era = frames.empty() ? inspect::QuicEra::unknown : packet.era;
  if (!frames.empty() && !client_) client_ = side_number;
  return frames;
}

void QuicSession::read_frames(const Turn& turn, unsigned side_number, inspect::Reader frames) {
  Side& side = sides_[side_number];
  while (const auto frame = next_crypto_frame(frames)) {
    inspect::Bytes hello =
        frame->offset == 0 ? inspect::whole_handshake(frame->data) : inspect::Bytes{};
    if (hello.empty()) {
      if (side.hello == nullptr) side.hello = new_reassembly(turn);
      turn.spend(account, 50 + (frame->offset / 32 % 512));
      side.hello->add(frame->offset, frame->data);
      hello = inspect::whole_handshake(side.hello->start());
    }
    if (!hello.empty()) {
      handshake_.read_message(turn, side_number, hello[0], hello.subspan(4));
      side.has_hello = true;
      side.hello.reset();
      return;
    }
  }
}

}  // namespace flowtab::zeek
