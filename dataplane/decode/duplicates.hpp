#pragma once

#include <array>
#include <atomic>
#include <vector>

#include "dataplane/decode/cursor.hpp"

namespace flowtab {

/// A digest of what no switch or router changes in the IP packet at the cursor: not the TTL, the
/// traffic class or the header's checksum.
std::uint64_t packet_fingerprint(const Cursor& ip);

/// The packets of the last moments, for --dedup. Any number of threads share one.
class RecentPackets {
 public:
  explicit RecentPackets(std::uint64_t window_ns);

  /// Whether the packet was first seen within the window, before or after `time`. If not, this is
  /// its first sighting.
  bool is_copy(std::uint64_t fingerprint, std::uint64_t time);

 private:
  // A slot has 36 bits of the fingerprint, and the time in ticks that wrap after 73 minutes.
  static constexpr int tick_shift = 14;
  static constexpr int time_bits = 28;

  struct alignas(64) Bucket {
    std::array<std::atomic<std::uint64_t>, 8> slots;
  };

  std::uint64_t window_ticks_;
  std::vector<Bucket> buckets_;
};

}  // namespace flowtab
