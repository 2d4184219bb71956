#pragma once

// Eight keys at a time with AVX-512 IFMA, for the families that multiply modulo a prime. Each
// function returns how many keys it hashed; the caller does the rest. Keys lie `stride` bytes
// apart.

#include "flowtable/hash/carter_wegman.hpp"
#include "flowtable/hash/polynomial.hpp"

#if defined(__x86_64__)
#include <immintrin.h>
#endif

namespace flowtable::detail {

template <class Hash>
std::size_t hash_by_eight(const Hash& /*hash*/, const std::uint8_t* /*keys*/,
                          std::size_t /*stride*/, std::size_t /*count*/, std::uint64_t* /*out*/) {
  return 0;
}

#if defined(__x86_64__)

#define FLOWTABLE_IFMA gnu::target("avx512f,avx512ifma")

inline bool has_ifma() { return __builtin_cpu_supports("avx512ifma"); }

using EightWords = std::uint64_t __attribute__((vector_size(64)));

/// Up to 8 bytes from `offset` on, of eight keys, without reading past any of them.
template <std::size_t N>
[[FLOWTABLE_IFMA, gnu::always_inline]] inline EightWords load_eight(const std::uint8_t* keys,
                                                                    std::size_t stride,
                                                                    std::size_t offset) {
  if (offset >= N) return EightWords{};
  const std::size_t from = std::min(offset, N - 8);
  std::array<std::uint64_t, 8> words{};
#pragma GCC unroll 8
  for (std::size_t k = 0; k < 8; ++k) std::memcpy(&words[k], keys + (k * stride) + from, 8);
  const auto& [a, b, c, d, e, f, g, h] = words;
  return EightWords{a, b, c, d, e, f, g, h} >> (8 * (offset - from));
}

/// Sums of products of 52-bit factors: their low 52 bits, and apart from those the rest.
struct ProductSums {
  EightWords low;
  EightWords high = {};

  [[FLOWTABLE_IFMA, gnu::always_inline]] void add(EightWords a, EightWords b) {
    low = EightWords(_mm512_madd52lo_epu64(__m512i(low), __m512i(a), __m512i(b)));
    high = EightWords(_mm512_madd52hi_epu64(__m512i(high), __m512i(a), __m512i(b)));
  }
};

/// Numbers modulo 2^127 - 1, in three limbs that lie 43 bits apart and may be longer than that.
struct Limbs127 {
  static constexpr std::uint64_t limb = (std::uint64_t{1} << 43) - 1;

  EightWords low;
  EightWords middle;
  EightWords high;

  [[FLOWTABLE_IFMA, gnu::always_inline]] static Limbs127 of(EightWords first, EightWords second) {
    return {first & limb, (first >> 43 | second << 21) & limb, second >> 22};
  }

  [[FLOWTABLE_IFMA, gnu::always_inline]] static Limbs127 of(Uint128 number) {
    return of(EightWords{} + static_cast<std::uint64_t>(number),
              EightWords{} + static_cast<std::uint64_t>(number >> 64));
  }

  /// Times x, which must be `carried`, plus c. Limbs grow by under three bits, and those of a
  /// factor must stay within 52. So four of these may follow each other.
  [[FLOWTABLE_IFMA, gnu::always_inline]] Limbs127 multiply_add(const Limbs127& x,
                                                               const Limbs127& c) const {
    ProductSums first{c.low};
    ProductSums second{c.middle};
    ProductSums third{c.high};
    first.add(low, x.low);
    first.add(middle, x.high << 2);  // 2^129 is 4
    first.add(high, x.middle << 2);
    second.add(low, x.middle);
    second.add(middle, x.low);
    second.add(high, x.high << 2);
    third.add(low, x.high);
    third.add(middle, x.middle);
    third.add(high, x.low);
    return {(first.low & limb) + (((third.low >> 43) + (third.high << 9)) << 2),
            (second.low & limb) + (first.low >> 43) + (first.high << 9),
            (third.low & limb) + (second.low >> 43) + (second.high << 9)};
  }

  /// The same numbers, at most a little over the prime.
  [[FLOWTABLE_IFMA, gnu::always_inline]] Limbs127 carried() const {
    const EightWords second = middle + (low >> 43);
    const EightWords third = high + (second >> 43);
    return {(low & limb) + (third >> 41), second & limb, third & (limb >> 2)};
  }

  /// Of the least residues.
  [[FLOWTABLE_IFMA, gnu::always_inline]] EightWords low_words() const {
    const Limbs127 x = carried();
    const EightWords reaches_prime = (((((x.low + 1) >> 43) + x.middle) >> 43) + x.high) >> 41;
    return x.low + (x.middle << 43) + reaches_prime;
  }
};

template <std::size_t N>
[[FLOWTABLE_IFMA, gnu::always_inline]] inline Limbs127 load_15_bytes(const std::uint8_t* keys,
                                                                     std::size_t stride,
                                                                     std::size_t offset) {
  return Limbs127::of(load_eight<N>(keys, stride, offset),
                      load_eight<N>(keys, stride, offset + 8) & (~std::uint64_t{0} >> 8));
}

template <std::size_t N, std::size_t K>
  requires(N >= 8 && K <= 5)
[[FLOWTABLE_IFMA]] std::size_t hash_by_eight(const Polynomial<N, K>& hash, const std::uint8_t* keys,
                                             std::size_t stride, std::size_t count,
                                             std::uint64_t* out) {
  if (count < 8) return 0;
  std::array<Limbs127, K> coefficients;
  for (std::size_t i = 0; i < K; ++i) coefficients[i] = Limbs127::of(hash.coefficients()[i]);
  std::size_t done = 0;
  for (; done + 8 <= count; done += 8, keys += 8 * stride) {
    Limbs127 point = load_15_bytes<N>(keys, stride, 0);
#pragma GCC unroll 4
    for (std::size_t i = 1; i < digit_count<N, 15>; ++i) {
      const Limbs127 digit = load_15_bytes<N>(keys, stride, 15 * i);
      point = Limbs127::of(hash.weights()[i - 1]).multiply_add(digit, point).carried();
    }
    Limbs127 value = coefficients[0];
#pragma GCC unroll 4
    for (std::size_t i = 1; i < K; ++i) value = value.multiply_add(point, coefficients[i]);
    _mm512_storeu_si512(out + done, __m512i(value.low_words()));
  }
  return done;
}

/// One half of CarterWegman, in the low 32 bits. With a = a0 + a1 2^52 and x = x0 + x1 2^52, the
/// terms at 2^52 and 2^104 are summed apart, and then turned, since 2^61 is 1.
template <std::size_t Digits>
[[FLOWTABLE_IFMA, gnu::always_inline]] inline EightWords carter_wegman_half(
    const std::array<std::uint64_t, Digits + 1>& a, const EightWords* x) {
  constexpr std::uint64_t prime = (std::uint64_t{1} << 61) - 1;
  ProductSums first{EightWords{} + a.back()};
  ProductSums second{};
  ProductSums third{};
#pragma GCC unroll 8
  for (std::size_t i = 0; i < Digits; ++i) {
    const EightWords factor = EightWords{} + a[i];
    first.add(factor, x[i]);
    second.add(factor, x[i] >> 52);
    second.add(factor >> 52, x[i]);
    third.add(factor >> 52, x[i] >> 52);
  }
  const EightWords at_52 = first.high + second.low;
  const EightWords at_104 = second.high + third.low;
  EightWords sum = first.low + ((at_52 << 52) & prime) + (at_52 >> 9) + (at_104 << 43);
  sum = (sum & prime) + (sum >> 61);
  return sum + ((sum + 1) >> 61);
}

template <std::size_t N>
  requires(N >= 8 && N <= 128)
[[FLOWTABLE_IFMA]] std::size_t hash_by_eight(const CarterWegman<N>& hash, const std::uint8_t* keys,
                                             std::size_t stride, std::size_t count,
                                             std::uint64_t* out) {
  constexpr std::size_t digits = digit_count<N, 7>;
  const auto halves = hash.coefficients();  // a copy, which stores to `out` cannot alias
  std::size_t done = 0;
  for (; done + 8 <= count; done += 8, keys += 8 * stride) {
    EightWords x[digits];  // std::array would drop the type's attribute
#pragma GCC unroll 8
    for (std::size_t i = 0; i < digits; ++i) {
      x[i] = load_eight<N>(keys, stride, 7 * i) & (~std::uint64_t{0} >> 8);
    }
    _mm512_storeu_si512(out + done,
                        __m512i(carter_wegman_half<digits>(halves[1], x) << 32 |
                                (carter_wegman_half<digits>(halves[0], x) & UINT32_MAX)));
  }
  return done;
}

#undef FLOWTABLE_IFMA

#else

inline bool has_ifma() { return false; }

#endif

}  // namespace flowtable::detail
