#pragma once

#include <cstdint>

#include "support/clock.hpp"

namespace flowtab {

/// A LINKTYPE_ value, as capture files store it.
using LinkType = std::uint16_t;
constexpr LinkType link_ethernet = 1;
constexpr LinkType link_raw_ip = 101;

/// One captured frame, in memory that its reader owns.
struct Frame {
  const std::uint8_t* data;
  std::uint32_t captured;
  std::uint32_t wire_length;
  std::uint64_t time;  ///< nanoseconds since 1970
  /// Nanoseconds on a clock that never steps back. Timeouts run on this one.
  std::int64_t clock;
  LinkType link;
  std::uint16_t interface = 0;  ///< the port, or the pcapng interface, counted from 0
};

}  // namespace flowtab
