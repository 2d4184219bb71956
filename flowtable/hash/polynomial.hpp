#pragma once

#include "flowtable/hash/key.hpp"
#include "flowtable/hash/random_source.hpp"

namespace flowtable {
namespace detail {

constexpr Uint128 mersenne127 = (Uint128{1} << 127) - 1;

/// x mod (2^127 - 1), for x below twice that prime.
constexpr Uint128 fold127(Uint128 x) {
  x += 1;
  return (x & mersenne127) + (x >> 127) - 1;
}

/// (a * b + c) mod (2^127 - 1), for field elements.
constexpr Uint128 multiply_add127(Uint128 a, Uint128 b, Uint128 c) {
  const Uint128 a0 = static_cast<std::uint64_t>(a);
  const Uint128 b0 = static_cast<std::uint64_t>(b);
  const Uint128 low = a0 * b0;
  const Uint128 middle = (a0 * (b >> 64)) + ((a >> 64) * b0) + (low >> 64);
  const Uint128 above = ((a >> 64) * (b >> 64) * 2) + (middle >> 63);  // the product over 2^127
  const Uint128 below = ((middle << 64) | static_cast<std::uint64_t>(low)) & mersenne127;
  return fold127(fold127(above + below) + c);
}

}  // namespace detail

/// A uniform polynomial of degree K - 1 modulo the prime 2^127 - 1, cut to its low 64 bits:
/// K-wise independent. A key of up to 15 bytes is a field element as it stands. A longer one
/// becomes one through a random linear form, which two keys share with probability 2^-127.
template <std::size_t N, std::size_t K>
class Polynomial {
 public:
  explicit Polynomial(RandomSource& random) {
    for (auto& coefficient : coefficients_) coefficient = draw(random);
    for (auto& weight : weights_) weight = draw(random);
  }

  std::uint64_t operator()(const Key<N>& key) const {
    const auto x = detail::digits<detail::Uint128, 15>(key);
    detail::Uint128 point = x[0];
    for (std::size_t i = 1; i < x.size(); ++i) {
      point = detail::multiply_add127(weights_[i - 1], x[i], point);
    }
    detail::Uint128 value = coefficients_[0];
#pragma GCC unroll 8
    for (std::size_t i = 1; i < K; ++i) {
      value = detail::multiply_add127(value, point, coefficients_[i]);
    }
    return static_cast<std::uint64_t>(value);
  }

  const auto& coefficients() const { return coefficients_; }
  const auto& weights() const { return weights_; }

 private:
  static detail::Uint128 draw(RandomSource& random) {
    const detail::Uint128 high = random() >> 1;
    return detail::fold127(high << 64 | random());
  }

  std::array<detail::Uint128, K> coefficients_{};
  std::array<detail::Uint128, detail::digit_count<N, 15> - 1> weights_{};
};

}  // namespace flowtable
