#pragma once

#include <cstdint>

namespace flowtab::zeek {

/// One core's connections, of both IP versions.
struct ConnectionStats {
  std::uint32_t capacity = 0;  ///< 0 without --zeek
  std::uint32_t open = 0;
  std::uint64_t cut_short = 0;          ///< logged before their timeout, to make room
  std::uint64_t untracked_packets = 0;  ///< of connections that found no room
};

}  // namespace flowtab::zeek
