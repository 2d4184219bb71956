#pragma once

#include "dataplane/decode/packet.hpp"
#include "dataplane/meter/tcp_rules.hpp"

namespace flowtab {

/// One packet of a known flow, whatever the size of its key.
struct Observation {
  Segment segment;
  std::uint8_t proto;
  std::array<std::uint16_t, 2> ports;  ///< the sender's, then the receiver's
  std::uint32_t bytes;
  std::uint64_t time;
  std::int64_t clock;
  const PacketDetail& detail;

  bool may_hold_names() const { return detail.captured != 0 || segment.has(tcp_flag::syn); }
};

}  // namespace flowtab
