#pragma once

#include <utility>

#include "dataplane/meter/tcp_rules.hpp"

namespace flowtab {

/// Counts the segments that take sequence space and begin below the highest that their side has
/// reached, but for keep-alives.
struct Retransmissions {
  std::array<std::uint32_t, 2> next;
  std::array<std::uint32_t, 2> counts;
  std::array<bool, 2> started;

  void note(const Segment& segment, std::uint32_t payload) {
    const unsigned side = segment.side;
    const bool control = segment.has(tcp_flag::syn | tcp_flag::fin);
    const std::uint32_t end = segment.seq + payload + (control ? 1 : 0);
    if (!std::exchange(started[side], true)) {
      next[side] = end;
      return;
    }
    const auto behind = static_cast<std::int32_t>(next[side] - segment.seq);
    const bool keep_alive = behind == 1 && payload <= 1 && !control && !segment.has(tcp_flag::rst);
    if (end != segment.seq && behind > 0 && !keep_alive) ++counts[side];
    if (static_cast<std::int32_t>(end - next[side]) > 0) next[side] = end;
  }
};

}  // namespace flowtab
