#pragma once

#include "flowtable/hash/key.hpp"
#include "flowtable/hash/random_source.hpp"

namespace flowtable {

/// Dietzfelbinger's vector multiply-shift. The high 32 bits of b + sum(a_i x_i) mod 2^64, over
/// 32-bit digits x_i, are pairwise independent. Each half of the result has its own a and b.
template <std::size_t N>
class MultiplyShift {
 public:
  static constexpr std::size_t digit_count = detail::digit_count<N, 4>;
  struct Coefficients {
    std::array<std::uint64_t, digit_count> a;
    std::uint64_t b;
  };

  explicit MultiplyShift(RandomSource& random) {
    for (auto& [a, b] : halves_) {
      for (auto& factor : a) factor = random();
      b = random();
    }
  }

  std::uint64_t operator()(const Key<N>& key) const {
    const auto x = detail::digits<std::uint32_t, 4>(key);
    std::uint64_t low = halves_[0].b;
    std::uint64_t high = halves_[1].b;
#pragma GCC unroll 16
    for (std::size_t i = 0; i < digit_count; ++i) {
      low += halves_[0].a[i] * x[i];
      high += halves_[1].a[i] * x[i];
    }
    return (low >> 32) | (high >> 32 << 32);
  }

  const std::array<Coefficients, 2>& coefficients() const { return halves_; }

 private:
  std::array<Coefficients, 2> halves_{};
};

}  // namespace flowtable
