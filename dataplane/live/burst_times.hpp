#pragma once

#include <algorithm>
#include <array>
#include <bit>
#include <cstdint>

namespace flowtab {

/// A histogram of durations in nanoseconds, with eight bins for each doubling.
class BurstTimes {
 public:
  void add(std::uint64_t nanoseconds) {
    const auto shift = static_cast<unsigned>(std::bit_width(nanoseconds | 8) - 4);
    ++bins_[std::min<std::size_t>((std::size_t{8} * shift) + (nanoseconds >> shift),
                                  bins_.size() - 1)];
    ++count_;
    total_ += nanoseconds;
    longest_ = std::max(longest_, nanoseconds);
  }

  /// The upper edge of the bin in which this share of the durations is reached.
  std::uint64_t percentile(double share) const {
    std::uint64_t seen = 0;
    for (std::size_t bin = 0; bin < bins_.size(); ++bin) {
      seen += bins_[bin];
      if (static_cast<double>(seen) < share * static_cast<double>(count_)) continue;
      const std::size_t shift = std::max<std::size_t>(bin / 8, 1) - 1;
      return std::min(longest_, ((bin - (8 * shift) + 1) << shift) - 1);
    }
    return longest_;
  }

  std::uint64_t count() const { return count_; }
  std::uint64_t total() const { return total_; }
  std::uint64_t longest() const { return longest_; }

 private:
  std::array<std::uint64_t, 256> bins_{};
  std::uint64_t count_ = 0;
  std::uint64_t total_ = 0;
  std::uint64_t longest_ = 0;
};

}  // namespace flowtab
