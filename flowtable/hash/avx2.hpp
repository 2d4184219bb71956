#pragma once

// Four keys at a time, for the family whose arithmetic AVX2 has. Each function returns how many
// keys it hashed; the caller does the rest. Keys lie `stride` bytes apart.

#include "flowtable/hash/multiply_shift.hpp"

#if defined(__x86_64__)
#include <immintrin.h>
#endif

namespace flowtable::detail {

template <class Hash>
std::size_t hash_by_four(const Hash& /*hash*/, const std::uint8_t* /*keys*/, std::size_t /*stride*/,
                         std::size_t /*count*/, std::uint64_t* /*out*/) {
  return 0;
}

#if defined(__x86_64__)

inline bool has_avx2() { return __builtin_cpu_supports("avx2"); }

/// Up to 8 bytes from `Offset` on, of four keys, without reading past any of them.
template <std::size_t N>
[[gnu::target("avx2"), gnu::always_inline]] inline __m256i load_words(const std::uint8_t* keys,
                                                                      std::size_t stride,
                                                                      std::size_t offset) {
  const std::size_t from = std::min(offset, N - 8);
  std::array<long long, 4> words{};
#pragma GCC unroll 4
  for (std::size_t k = 0; k < 4; ++k) std::memcpy(&words[k], keys + (k * stride) + from, 8);
  return _mm256_srli_epi64(_mm256_set_epi64x(words[3], words[2], words[1], words[0]),
                           static_cast<int>(8 * (offset - from)));
}

/// The high 32 bits of each sum, in the low half of its lane. AVX2 multiplies 32 by 32 bits, so
/// the low and the high words of the factors are summed apart.
template <std::size_t N>
[[gnu::target("avx2"), gnu::always_inline]] inline __m256i multiply_shift_half(
    const typename MultiplyShift<N>::Coefficients& half, const std::uint8_t* keys,
    std::size_t stride) {
  __m256i low = _mm256_set1_epi64x(static_cast<long long>(half.b));
  __m256i high = _mm256_setzero_si256();
  __m256i words = high;
#pragma GCC unroll 16
  for (std::size_t i = 0; i < half.a.size(); ++i) {
    words = i % 2 == 0 ? load_words<N>(keys, stride, 4 * i) : _mm256_srli_epi64(words, 32);
    const __m256i factor = _mm256_set1_epi64x(static_cast<long long>(half.a[i]));
    low = _mm256_add_epi64(low, _mm256_mul_epu32(words, factor));
    high = _mm256_add_epi64(high, _mm256_mul_epu32(words, _mm256_srli_epi64(factor, 32)));
  }
  return _mm256_add_epi64(_mm256_srli_epi64(low, 32), high);
}

template <std::size_t N>
  requires(N >= 8)
[[gnu::target("avx2")]] std::size_t hash_by_four(const MultiplyShift<N>& hash,
                                                 const std::uint8_t* keys, std::size_t stride,
                                                 std::size_t count, std::uint64_t* out) {
  const auto halves = hash.coefficients();  // a copy, which stores to `out` cannot alias
  std::size_t done = 0;
  for (; done + 4 <= count; done += 4, keys += 4 * stride) {
    const __m256i low = multiply_shift_half<N>(halves[0], keys, stride);
    const __m256i high = multiply_shift_half<N>(halves[1], keys, stride);
    _mm256_storeu_si256(reinterpret_cast<__m256i*>(out + done),
                        _mm256_blend_epi32(low, _mm256_slli_epi64(high, 32), 0xaa));
  }
  return done;
}

#else

inline bool has_avx2() { return false; }

#endif

}  // namespace flowtable::detail
