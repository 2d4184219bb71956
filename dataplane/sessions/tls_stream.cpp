#include "dataplane/sessions/tls_stream.hpp"

namespace flowtab::zeek {
namespace {

constexpr std::uint32_t record_header_size = 5;
constexpr std::uint32_t message_header_size = 4;
constexpr std::uint32_t most_alert_bytes = 20;
// After so many from one side, the other is not in the capture.
constexpr std::uint8_t most_sealed_records = 64;

}  // namespace

TlsStream::TlsStream(SessionMemory& memory)
    : sides_{Side{{memory, record_header_size}, {memory, message_header_size}},
             Side{{memory, record_header_size}, {memory, message_header_size}}},
      handshake_(memory, Service::ssl) {}

std::uint64_t TlsStream::skippable(unsigned side_number) const {
  const Side& side = sides_[side_number];
  if (side.lost) return Piece::endless;
  return side.handshake_left == 0
             ? side.record.skippable()
             : std::min<std::uint64_t>(side.handshake_left, side.message.skippable());
}

bool TlsStream::done() const {
  const auto has_no_more = [&](unsigned side) {
    return sides_[side].lost || sides_[side].sealed_records != 0;
  };
  return refused_ || handshake_.done() || (has_no_more(0) && has_no_more(1));
}

void TlsStream::read(const Turn& turn, unsigned side_number, Piece& piece) {
  Side& side = sides_[side_number];
  while (piece.size != 0 && !side.lost && !handshake_.done()) {
    turn.spend(Account::tls, 30);
    if (side.handshake_left != 0) {
      const Piece part = piece.take(side.handshake_left);
      side.handshake_left -= static_cast<std::uint32_t>(part.size);
      read_messages(turn, side_number, part);
    } else if (const auto part = side.record.take_from(piece)) {
      side.in_record ? end_record(turn, side_number, *part) : begin_record(side_number, *part);
    }
  }
}

void TlsStream::begin_record(unsigned side_number, inspect::Bytes header) {
  Side& side = sides_[side_number];
  if (header.size() < record_header_size) {
    side.lost = true;
    return;
  }
  side.is_ssl2 = header[0] >= 0x80 && (side.is_ssl2 || side.record_type == 0);
  if (side.is_ssl2) {  // whose header is two bytes of length
    const std::uint32_t size = load_be<std::uint16_t>(header.data()) & 0x7fffU;
    side.record_type = header[2];
    side.record.expect(std::max(size, 3U) - 3);
  } else if (header[1] != 3 || header[2] > 4) {
    handshake_.give_up();
  } else if (header[0] == content_type::handshake && !handshake_.is_encrypted(side_number)) {
    side.record_type = header[0];
    side.handshake_left = load_be<std::uint16_t>(&header[3]);
    side.record.expect(record_header_size);
    return;
  } else {
    side.record_type = header[0];
    side.record.expect(load_be<std::uint16_t>(&header[3]),
                       side.record_type == content_type::alert ? most_alert_bytes : 0);
  }
  side.in_record = true;
}

void TlsStream::end_record(const Turn& turn, unsigned side_number, inspect::Bytes content) {
  Side& side = sides_[side_number];
  if (side.is_ssl2) {
    handshake_.read_ssl2(turn, side_number, side.record_type, content);
  } else {
    handshake_.read_record(turn, side_number, side.record_type, content);
  }
  const bool sealed =
      handshake_.is_encrypted(side_number) && side.record_type != content_type::change_cipher_spec;
  if (sealed && ++side.sealed_records == most_sealed_records) handshake_.give_up();
  side.in_record = false;
  side.record.expect(record_header_size);
}

void TlsStream::read_messages(const Turn& turn, unsigned side_number, Piece piece) {
  Side& side = sides_[side_number];
  while (const auto part = side.message.take_from(piece)) {
    turn.spend(Account::tls, 50 + part->size());
    if (std::exchange(side.in_message, false)) {
      handshake_.read_message(turn, side_number, side.message_type, *part);
      side.message.expect(message_header_size);
    } else if (part->size() == message_header_size) {
      side.in_message = true;
      side.message_type = part->front();
      side.message.expect(load_be<std::uint32_t>(part->data()) & 0xffffffU,
                          TlsHandshake::wanted_of(side.message_type));
    } else {
      side.lost = true;
    }
    if (side.lost || handshake_.done()) return;
  }
}

void TlsStream::refuse(const Turn& /*turn*/, unsigned /*side*/, Piece /*piece*/) {
  refused_ = true;
}

// Half a handshake would read as one that failed.
void TlsStream::finish(const Turn& turn) const {
  refused_ ? turn.shared.rows.count_lost(Log::ssl) : handshake_.finish(turn);
}

}  // namespace flowtab::zeek
