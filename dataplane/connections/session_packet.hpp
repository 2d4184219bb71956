#pragma once

#include <span>

#include "record/zeek/connection_id.hpp"
#include "record/zeek/services.hpp"

namespace flowtab::zeek {

/// A TCP segment or UDP datagram, as the tracker shows it to the analysers.
struct SessionPacket {
  const ConnectionId& id;
  Services& services;
  unsigned side;                          ///< 0 from the originator
  std::span<const std::uint8_t> payload;  ///< as far as it was captured
  std::uint32_t length;                   ///< of the payload on the wire
  std::uint64_t time;
  std::int64_t clock;

  // Only TCP has these. They count a stream's bytes from 0, and never wrap.
  std::uint64_t offset = 0;        ///< of the payload in this side's stream
  std::uint64_t acknowledged = 0;  ///< of the other side's stream, so far
  bool fin = false;
  bool reset = false;
  bool from_start = false;  ///< this side's SYN was seen, so offset 0 is its first byte
};

}  // namespace flowtab::zeek
