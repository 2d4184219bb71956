#pragma once

// Where one TCP connection ends and the next begins on the same addresses and ports.

#include <array>
#include <cstdint>

#include "record/five_tuple.hpp"

namespace flowtab {

struct Segment {
  unsigned side;  ///< of the sender: 0 for the key's source, as always in a one-way flow
  std::uint8_t flags;
  std::uint32_t seq;
  std::uint32_t ack;

  bool has(std::uint8_t flag) const { return (flags & flag) != 0; }
};

/// One side's initial sequence number (ISN), as far as it is known.
struct InitialSequence {
  enum class Known : std::uint8_t { no, at_most, exactly };

  Known known = Known::no;
  std::uint32_t number = 0;

  /// A SYN that is stored late lies at most an unscaled window before what was seen first.
  bool admits(std::uint32_t initial) const {
    return known == Known::exactly ? initial == number : number - initial + 1 <= 0x10000;
  }
};

struct Connection {
  std::array<InitialSequence, 2> isns;
  std::array<std::uint8_t, 2> flags;  ///< of each side, so far

  /// After a reset from either side, or a FIN from each that the flow holds.
  bool closed(bool biflow) const {
    return ((flags[0] | flags[1]) & tcp_flag::rst) != 0 ||
           (flags[0] & (biflow ? flags[1] : tcp_flag::fin) & tcp_flag::fin) != 0;
  }

  /// Whether the segment is a SYN or SYN-ACK of another connection.
  bool is_left_by(const Segment& segment) const {
    if (!segment.has(tcp_flag::syn)) return false;
    const InitialSequence& own = isns[segment.side];
    const InitialSequence& other = isns[1 - segment.side];
    const bool opened = other.known == InitialSequence::Known::exactly;
    // A SYN may carry data, which its answer acknowledges too (RFC 7413).
    const bool answers =
        opened && segment.has(tcp_flag::ack) && segment.ack - other.number <= 0x10000;
    if (own.known == InitialSequence::Known::no) {  // the answer, or a simultaneous open
      return !answers &&
             (!opened || ((flags[0] | flags[1]) & (tcp_flag::rst | tcp_flag::fin)) != 0);
    }
    // A server with SYN cookies may answer a repeated SYN with another number.
    const bool still_opening = answers && (flags[1 - segment.side] & tcp_flag::ack) == 0;
    return !own.admits(segment.seq) && !still_opening;
  }

  /// Takes what the segment tells of the initial sequence numbers.
  void learn(const Segment& segment) {
    InitialSequence& own = isns[segment.side];
    InitialSequence& other = isns[1 - segment.side];
    if (segment.has(tcp_flag::syn)) {
      own = {InitialSequence::Known::exactly, segment.seq};
    } else if (own.known == InitialSequence::Known::no && !segment.has(tcp_flag::rst)) {
      own = {InitialSequence::Known::at_most, segment.seq - 1};
    }
    if (segment.has(tcp_flag::ack) && other.known == InitialSequence::Known::no) {
      other = {InitialSequence::Known::at_most, segment.ack - 1};
    }
  }

  bool has_seen_syn() const {
    return isns[0].known == InitialSequence::Known::exactly ||
           isns[1].known == InitialSequence::Known::exactly;
  }
};

/// The side that a SYN or SYN-ACK shows to have opened the connection.
inline unsigned opener_by(const Segment& segment) {
  return segment.has(tcp_flag::ack) ? 1 - segment.side : segment.side;
}

}  // namespace flowtab
