#pragma once

// Tells segments that were sent again from those that were overtaken on their way to the probe.

#include <algorithm>
#include <span>

#include "dataplane/meter/tcp_timing.hpp"

namespace flowtab {

/// Sequence numbers wrap (RFC 9293, section 3.4).
constexpr bool precedes(std::uint32_t one, std::uint32_t other) {
  return static_cast<std::int32_t>(one - other) < 0;
}

/// Sequence space that a later segment has skipped, at `time`.
struct SequenceHole {
  std::uint32_t begin;
  std::uint32_t end;
  std::uint64_t time;
};

/// Each side's holes, lowest first. Most flows never have one, so they lie apart from the rest.
using SequenceHoles = std::array<std::array<SequenceHole, 4>, 2>;

/// Counts the segments that take sequence space and begin below the highest that their side has
/// reached, but for keep-alives. One that brings only new bytes, soon after it was overtaken, was
/// reordered. Any other was retransmitted.
class LateSegments {
 public:
  std::array<std::uint32_t, 2> retransmitted;
  std::array<std::uint32_t, 2> reordered;

  bool has_started(unsigned side) const { return started_[side]; }
  std::uint32_t next(unsigned side) const { return next_[side]; }

  /// As `note`, but it only follows `next`.
  [[gnu::always_inline]] void follow(const Segment& segment, std::uint32_t payload) {
    if (segment.has(tcp_flag::rst) && payload == 0) return;
    const unsigned side = segment.side;
    const std::uint32_t end =
        segment.seq + payload + std::uint32_t{segment.has(tcp_flag::syn | tcp_flag::fin)};
    assign_masked(next_[side], end,
                  mask_if(!started_[side]) | mask_if(!precedes(end, next_[side])));
    started_[side] = true;
  }

  /// `holes` needs no initial value.
  [[gnu::always_inline]] void note(const Segment& segment, std::uint32_t payload,
                                   std::uint64_t time, const Handshake& handshake,
                                   SequenceHoles& holes) {
    if (segment.has(tcp_flag::rst) && payload == 0) return;  // its number may be a guess
    const unsigned side = segment.side;
    const bool control = segment.has(tcp_flag::syn | tcp_flag::fin);
    const SequenceHole range{segment.seq, segment.seq + payload + (control ? 1 : 0), time};
    if (!started_[side]) {
      started_[side] = true;
      lowest_[side] = range.begin;
      start_time_[side] = time;
    } else if (range.begin != next_[side]) [[unlikely]] {
      const bool keep_alive = next_[side] - range.begin == 1 && payload <= 1 && !control;
      if (!keep_alive) note_out_of_turn(side, range, patience(handshake), holes[side]);
      if (precedes(range.end, next_[side])) return;
    }
    next_[side] = range.end;
  }

 private:
  using Holes = SequenceHoles::value_type;

  /// A sender needs a round trip to learn of a loss, and the handshake's may be a little longer
  /// than later ones. Without one, Wireshark's 3 ms. After 200 ms, Linux's timer may have fired.
  static std::uint64_t patience(const Handshake& handshake) {
    const std::uint64_t round_trip = handshake.whole_round_trip();
    return round_trip == 0 ? 3'000'000 : std::min<std::uint64_t>(round_trip / 4 * 3, 200'000'000);
  }

  [[gnu::noinline]] void note_out_of_turn(unsigned side, const SequenceHole& range,
                                          std::uint64_t patience, Holes& holes) {
    const auto is_old = [&](std::uint64_t time) {
      return range.time >= time && range.time - time >= patience;
    };
    const auto open = std::span(holes).first(hole_count_[side]);
    hole_count_[side] -=
        static_cast<std::uint8_t>(std::ranges::remove_if(open, is_old, &SequenceHole::time).size());

    if (precedes(next_[side], range.begin)) {
      insert(side, holes, hole_count_[side], {next_[side], range.begin, range.time});
      return;
    }
    if (range.begin == range.end) return;
    // The first segment that the probe saw may have overtaken others too.
    if (precedes(range.begin, lowest_[side]) && !is_old(start_time_[side])) {
      insert(side, holes, 0, {range.begin, lowest_[side], start_time_[side]});
      lowest_[side] = range.begin;
    }
    ++(fill(side, holes, range) ? reordered : retransmitted)[side];
  }

  /// With no room left, a neighbour grows over it, and over the bytes between the two.
  void insert(unsigned side, Holes& holes, std::size_t at, const SequenceHole& hole) {
    if (hole_count_[side] < holes.size()) {
      for (std::size_t i = hole_count_[side]++; i > at; --i) holes[i] = holes[i - 1];
      holes[at] = hole;
    } else if (at == 0) {
      holes[0].begin = hole.begin;
    } else {
      holes[at - 1].end = hole.end;
      holes[at - 1].time = hole.time;
    }
  }

  /// Takes the range out of the holes, and says whether they had all of it.
  bool fill(unsigned side, Holes& holes, const SequenceHole& range) {
    std::uint32_t fresh = 0;
    std::uint8_t kept = 0;
    for (std::size_t i = 0; i < hole_count_[side]; ++i) {
      SequenceHole hole = holes[i];
      if (precedes(range.begin, hole.end) && precedes(hole.begin, range.end)) {
        const bool leaves_start = precedes(hole.begin, range.begin);
        const bool leaves_end = precedes(range.end, hole.end);
        if (leaves_start && leaves_end) {
          holes[i].end = range.begin;
          insert(side, holes, i + 1, {range.end, hole.end, hole.time});
          return true;
        }
        fresh += (leaves_end ? range.end : hole.end) - (leaves_start ? range.begin : hole.begin);
        if (!leaves_start && !leaves_end) continue;
        if (leaves_start) hole.end = range.begin;
        if (leaves_end) hole.begin = range.end;
      }
      holes[kept++] = hole;
    }
    hole_count_[side] = kept;
    return fresh == range.end - range.begin;
  }

  std::array<std::uint32_t, 2> next_;
  std::array<std::uint32_t, 2> lowest_;
  std::array<std::uint64_t, 2> start_time_;
  std::array<std::uint8_t, 2> hole_count_;
  std::array<bool, 2> started_;
};

}  // namespace flowtab
