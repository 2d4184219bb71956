#pragma once

#include <algorithm>
#include <cstdint>

namespace flowtab::zeek {

/// How far one side of a TCP connection has come.
enum class Phase : std::uint8_t {
  silent,
  syn_sent,
  syn_ack_sent,  ///< and no SYN came before it
  midstream,     ///< it was first seen after the handshake
  established,
  finished,
  reset,
};

/// The kinds of letter in `history` that a side remembers having had.
enum class Letter : std::uint8_t {
  syn = 1,
  ack = 2,
  data = 4,
  fin = 8,
  reset = 16,
  fin_with_reset = 32,
  syn_with_end = 64,
  unread = 128,
};

/// One direction of a connection. TCP's positions count from the SYN, seen or supposed, so the
/// first byte is at 1. They have 64 bits and do not wrap.
struct Side {
  std::int64_t sent = 0;  ///< the end of all that it sent; without TCP, its bytes of payload
  std::int64_t acked = 0;
  std::int64_t contiguous = 1;  ///< all before this was seen, or is known to be lost
  std::int64_t furthest = 1;    ///< the end of the payload that was seen
  std::uint64_t packets = 0;
  std::uint64_t ip_bytes = 0;
  std::uint32_t initial_seq = 0;
  std::uint32_t retransmissions = 0;
  std::uint16_t islands = 0;  ///< its place in StreamHoles, or 0
  std::uint8_t letters = 0;
  Phase phase = Phase::silent;
  Phase earlier_phase = Phase::silent;
  bool has_syn : 1 = false;
  bool has_fin : 1 = false;
  bool drained : 1 = false;  ///< it has ended, and all its data has come
  bool closed : 1 = false;   ///< its FIN or RST has taken effect
  bool ignores_holes : 1 = false;
  bool awaits_fragments : 1 = false;

  void enter(Phase next) {
    if (next == phase) return;
    earlier_phase = phase;
    phase = next;
  }

  bool is_opening() const { return phase <= Phase::syn_ack_sent; }
  bool is_ending() const { return phase >= Phase::finished; }
  bool has_no_data_acked() const { return acked <= 1; }

  /// The position with these low bits that lies nearest to `near`.
  static std::int64_t widen(std::uint32_t low, std::int64_t near) {
    return near + static_cast<std::int32_t>(low - static_cast<std::uint32_t>(near));
  }

  /// TCP's payload: the sequence space sent or acknowledged, without the SYN and the FIN.
  std::int64_t stream_size() const {
    return std::max<std::int64_t>(std::max(sent, acked) - (has_fin ? 2 : 1), 0);
  }
};

}  // namespace flowtab::zeek
