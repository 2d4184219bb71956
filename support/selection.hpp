#pragma once

#include <algorithm>
#include <cstdint>
#include <span>

namespace flowtab {

/// The value that would have this place, from 0, if they were sorted with the greatest first. The
/// values are overwritten.
///
/// It is quickselect with no branch on a value. std::nth_element, which mispredicts every other
/// comparison, only bounds the worst case.
inline std::uint64_t nth_greatest(std::span<std::uint64_t> values, std::size_t place) {
  for (int round = 0; round < 32 && values.size() > 16; ++round) {
    const std::size_t quarter = values.size() / 4;
    const auto [low, high] = std::minmax(values[quarter], values[3 * quarter]);
    const std::uint64_t pivot = std::clamp(values[2 * quarter], low, high);
    std::size_t greater = 0;
    std::size_t less = 0;
    for (const std::uint64_t value : values) {
      greater += static_cast<std::size_t>(value > pivot);
      less += static_cast<std::size_t>(value < pivot);
    }
    if (place >= greater && place < values.size() - less) return pivot;
    const std::uint64_t invert = place < greater ? 0 : UINT64_MAX;
    if (place >= greater) place -= values.size() - less;
    std::size_t kept = 0;
    for (const std::uint64_t value : values) {
      values[kept] = value;
      kept += static_cast<std::size_t>((value ^ invert) > (pivot ^ invert));
    }
    values = values.first(kept);
  }
  std::ranges::nth_element(values, values.begin() + static_cast<std::ptrdiff_t>(place),
                           std::greater{});
  return values[place];
}

}  // namespace flowtab
