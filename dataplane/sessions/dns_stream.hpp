#pragma once

// DNS over TCP: a length, then the message (RFC 1035, section 4.2.2).

#include "dataplane/inspect/messages/dns.hpp"
#include "dataplane/sessions/dns_transactions.hpp"

namespace flowtab::zeek {

class DnsStream {
 public:
  static constexpr Account account = Account::dns;

  explicit DnsStream(SessionMemory& memory)
      : sides_{Side{{memory, 2}}, Side{{memory, 2}}}, transactions_(memory) {}

  std::uint64_t skippable(unsigned side) const { return sides_[side].buffer.skippable(); }
  static bool done() { return false; }

  void read(const Turn& turn, unsigned side_number, Piece& piece) {
    Side& side = sides_[side_number];
    if (!side.in_step && !starts_message(piece.bytes())) return;
    side.in_step = true;
    while (const auto part = side.buffer.take_from(piece)) {
      if (std::exchange(side.in_message, false)) {
        transactions_.read(turn, *part);
      } else if (part->size() == 2) {
        side.buffer.expect(load_be<std::uint16_t>(part->data()), inspect::Reassembly::capacity);
        side.in_message = true;
        continue;
      } else {
        side.in_step = false;
      }
      side.buffer.expect(2);
      if (!side.in_step) return;
    }
  }

  void refuse(const Turn& turn, unsigned side_number, Piece piece) {
    Side& side = sides_[side_number];
    if (side.in_message) {
      turn.shared.rows.count_lost(Log::dns);
    } else {
      for (inspect::Reader rest(piece.bytes()); !rest.done();)
        transactions_.refuse(turn, rest.sized(2));
    }
    side.in_step = side.in_message = false;
    side.buffer.expect(2);
  }

  void finish(const Turn& turn) {
    for (Side& side : sides_) {
      Piece rest{nullptr, Piece::endless};
      const auto start = side.in_message ? side.buffer.take_from(rest) : std::nullopt;
      if (start) transactions_.read(turn, *start);
    }
    transactions_.finish(turn);
  }

 private:
  struct Side {
    MessageBuffer buffer;
    bool in_step = false;  ///< it is known where messages start
    bool in_message = false;
  };

  static bool starts_message(inspect::Bytes bytes) {
    if (bytes.size() < 2) return !bytes.empty();
    inspect::DnsMessage message;
    return parse_dns(bytes.subspan(2), load_be<std::uint16_t>(bytes.data()), true, message) !=
           inspect::Match::no;
  }

  std::array<Side, 2> sides_;
  DnsTransactions transactions_;
};

}  // namespace flowtab::zeek
