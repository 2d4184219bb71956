#pragma once

#include <array>
#include <bit>
#include <cstdint>

namespace flowtab {

/// Chooses the open flows that send a part in one scan of a core's tables: those with the most
/// untold bytes. It keeps no flow, and takes its threshold from the sizes that the last scan saw.
class PartBudget {
 public:
  static constexpr std::uint32_t planned = 4096;
  /// The rest is for flows that have grown since the last scan.
  static constexpr std::uint32_t most = 2 * planned;

  bool admits(std::uint64_t untold_bytes) {
    const auto size = static_cast<std::size_t>(std::bit_width(untold_bytes));
    ++flows_of_size_[size];
    if (left_ == 0 || size < least_size_) return false;
    if (left_ <= kept_for_large && size < least_size_ + large_margin) return false;
    if (size == least_size_) {
      if (left_for_least_size_ == 0) return false;
      --left_for_least_size_;
    }
    --left_;
    return true;
  }

  void next_scan() {
    left_ = most;
    left_for_least_size_ = planned;
    least_size_ = flows_of_size_.size() - 1;
    while (least_size_ > 0 && flows_of_size_[least_size_] <= left_for_least_size_) {
      left_for_least_size_ -= flows_of_size_[least_size_--];
    }
    flows_of_size_ = {};
  }

 private:
  // So that a crowd of flows that pass the threshold together keeps no download out.
  static constexpr std::uint32_t kept_for_large = 1024;
  static constexpr std::size_t large_margin = 4;

  std::array<std::uint32_t, 65> flows_of_size_{};  // a size is the width of a count in bits
  std::size_t least_size_ = 0;
  std::uint32_t left_for_least_size_ = planned;
  std::uint32_t left_ = most;
};

}  // namespace flowtab
