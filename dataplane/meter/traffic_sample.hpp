#pragma once

#include "record/five_tuple.hpp"

namespace flowtab {

/// What the meter knows of both directions of a packet's flow.
struct Exchange {
  struct Side {
    std::uint32_t packets = 0;  ///< 0 if the table has none
    std::uint16_t mean_bytes = 0;
    std::uint8_t tcp_flags = 0;  ///< of all its packets
  };
  enum class Opener : std::uint8_t { unknown, sender, target };

  Side sent{};  ///< the packet's own direction
  Side returned{};
  Opener opener = Opener::unknown;
};

/// A packet that stands for `weight` packets, or for as many first packets of flows.
struct TrafficSample {
  FiveTuple tuple{};
  std::uint8_t tcp_flags = 0;
  bool opens_flow = false;
  Network network{};
  Exchange exchange{};  ///< a moment after the packet, when an answer has had time to come
  bool fragment = false;
  float weight = 1;
  std::uint32_t bytes = 0;
  std::uint64_t time = 0;
  std::int64_t clock = 0;
};

/// A span of the clock in which a live meter did not run. What came meanwhile is metered at `to`.
struct Stall {
  std::int64_t from;
  std::int64_t to;
};

}  // namespace flowtab
