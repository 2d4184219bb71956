#pragma once

#include "flowtable/hash/key.hpp"
#include "flowtable/hash/random_source.hpp"

namespace flowtable {

/// b + sum(a_i x_i) modulo the prime 2^61 - 1, over 56-bit digits: pairwise independent in the
/// field. Each half of the result is the low 32 bits of its own such sum, within 2^-60 of uniform.
template <std::size_t N>
class CarterWegman {
 public:
  explicit CarterWegman(RandomSource& random) {
    for (auto& coefficients : halves_) {
      for (auto& coefficient : coefficients) {
        coefficient = prime;
        while (coefficient == prime) coefficient = random() & prime;
      }
    }
  }

  std::uint64_t operator()(const Key<N>& key) const {
    const auto x = detail::digits<std::uint64_t, 7>(key);
    return std::uint64_t{evaluate(halves_[1], x)} << 32 | evaluate(halves_[0], x);
  }

  const auto& coefficients() const { return halves_; }

 private:
  static constexpr std::uint64_t prime = (std::uint64_t{1} << 61) - 1;
  static constexpr std::size_t digit_count = detail::digit_count<N, 7>;
  static_assert(digit_count <= 128, "the sum must stay below 2^124");
  using Coefficients = std::array<std::uint64_t, digit_count + 1>;

  static std::uint32_t evaluate(const Coefficients& a,
                                const std::array<std::uint64_t, digit_count>& x) {
    detail::Uint128 sum = a.back();
#pragma GCC unroll 16
    for (std::size_t i = 0; i < digit_count; ++i) sum += detail::Uint128{a[i]} * x[i];
    auto folded = (static_cast<std::uint64_t>(sum) & prime) + static_cast<std::uint64_t>(sum >> 61);
    folded = (folded & prime) + (folded >> 61);
    return static_cast<std::uint32_t>(folded >= prime ? folded - prime : folded);
  }

  std::array<Coefficients, 2> halves_{};
};

}  // namespace flowtable
