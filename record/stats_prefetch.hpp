#pragma once

#include "record/flow_details.hpp"

namespace flowtab {

/// Starts to load the lines of the group `stats`. In a ring, another core had them last.
template <bool ForWriting>
[[gnu::always_inline]] inline void prefetch_stats_of(const FlowDetails& details) {
  __builtin_prefetch(&details, ForWriting);
  const auto* const stats = reinterpret_cast<const char*>(&details.stats);
#pragma GCC unroll 16
  for (std::size_t at = 0; at < sizeof(PacketStats); at += 64) {
    __builtin_prefetch(stats + at, ForWriting);
  }
  asm volatile("");  // or GCC drops the call, as having no effect
}

}  // namespace flowtab
