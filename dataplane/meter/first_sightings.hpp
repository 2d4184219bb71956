#pragma once

#include <algorithm>
#include <array>
#include <cstdint>
#include <vector>

namespace flowtab {

/// When the latest segments of handshakes first passed the probe, in whatever network. A routed
/// segment that is mirrored in two VLANs counts in both, but a round trip is timed from first
/// sighting to first sighting, as it is where --dedup drops the copy.
class FirstSightings {
 public:
  explicit FirstSightings(std::uint64_t window_ns) : window_(window_ns), sets_(set_count) {}

  /// `digest` is the same for a segment's copies. A repeat within one flow is no copy.
  std::uint64_t time_of(std::uint64_t digest, std::uint32_t flow, std::uint64_t time) {
    auto& set = sets_[digest % set_count];
    auto* first = std::ranges::find(set, digest, &First::digest);
    if (first == set.end()) {
      first = std::ranges::min_element(set, {}, &First::time);
    } else if (first->flow != flow &&
               std::max(time, first->time) - std::min(time, first->time) <= window_) {
      return first->time;
    }
    *first = {digest, time, flow};
    return time;
  }

 private:
  static constexpr std::size_t set_count = 4096;

  struct First {
    std::uint64_t digest;
    std::uint64_t time;
    std::uint32_t flow;
  };

  std::uint64_t window_;
  std::vector<std::array<First, 4>> sets_;
};

}  // namespace flowtab
