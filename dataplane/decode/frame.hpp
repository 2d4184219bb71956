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
  /// Set where ports without timestamps are merged: the frame came up to 2^this nanoseconds before
  /// `time`, so its order among the other ports' frames of that span is not known. 0 if it is.
  std::uint8_t time_error_bits = 0;
};

}  // namespace flowtab
