#pragma once

#include <array>
#include <cmath>
#include <cstdint>

namespace flowtab::audit {

/// What an expert says when it has nothing to go on.
constexpr double abstain = -1;

/// An expert's probability for a value under two distributions: its best guess at the source's, and
/// that raised to a power and normalised.
struct Prediction {
  double plain;
  double sharp;
};

/// 8 count^1.75, as an integer so that sums are exact. The square would make a bet on a known
/// source fair, but then rare keys bring the winnings, and a finite trace has too few of them.
[[gnu::always_inline]] inline std::int64_t sharpened(std::uint32_t count) {
  static constexpr auto power = [](double x) {
    const double root = std::sqrt(x);
    return static_cast<std::int64_t>(8 * x * root * std::sqrt(root));
  };
  static const auto small = [] {
    std::array<std::uint32_t, 1 << 14> table{};
    for (std::uint32_t i = 0; i < table.size(); ++i)
      table[i] = static_cast<std::uint32_t>(power(i));
    return table;
  }();
  return count < small.size() ? small[count] : power(count);
}

/// `count` of `total` values were this one. `sharp_total` is the sum of all sharpened counts, and
/// takes in the new value.
[[gnu::always_inline]] inline Prediction from_counts(std::uint32_t count, std::uint32_t total,
                                                     std::int64_t& sharp_total) {
  const std::int64_t sharp = sharpened(count);
  const std::int64_t before = sharp_total;
  sharp_total += sharpened(count + 1) - sharp;
  if (total == 0) return {abstain, abstain};
  return {count / static_cast<double>(total),
          static_cast<double>(sharp) / static_cast<double>(before)};
}

}  // namespace flowtab::audit
