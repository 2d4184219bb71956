#pragma once

#include <vector>

#include "flowtable/hash/multiply_shift.hpp"

namespace flowtable {

/// Thorup and Zhang's tabulation with derived characters: 5-wise independent on all 64 bits.
///
/// The N key bytes and N - 1 linear combinations of them modulo 257 are a word of an MDS code. In
/// such a code over a field of odd size, four distinct words cannot pair up at every position. Five
/// never can, so no XOR of up to five hash values cancels.
///
/// Two shortcuts would each save a fifth: SSE2's multiplications, which are not portable, and
/// cutting 13 bytes to 8 first, which is not exactly 5-wise.
template <std::size_t N>
class DerivedTabulation {
  static_assert(N <= 128, "the Cauchy matrix needs 2N - 1 distinct residues");

 public:
  explicit DerivedTabulation(RandomSource& random)
      : by_byte_(N * 256), by_derived_(derived * derived_values) {
    for (std::size_t i = 0; i < N; ++i) {
      for (std::size_t j = 0; j < derived; ++j) {
        const std::uint64_t factor = inverse(i + j + 1);  // a Cauchy matrix
        for (std::size_t byte = 0; byte < 256; ++byte) {
          by_byte_[(256 * i) + byte].terms[j / 4] |= (byte * factor % prime) << (16 * (j % 4));
        }
      }
    }
    for (Entry& entry : by_byte_) entry.value = random();
    for (std::uint64_t& value : by_derived_) value = random();
  }

  std::uint64_t operator()(const Key<N>& key) const {
    constexpr std::uint64_t lanes = 0x0001000100010001;
    std::uint64_t hash = 0;
    Terms sums{};
#pragma GCC unroll 16
    for (std::size_t i = 0; i < N; ++i) {
      const Entry& entry = by_byte_[(256 * i) + key.bytes[i]];
      hash ^= entry.value;
#pragma GCC unroll 4
      for (std::size_t word = 0; word < sums.size(); ++word) sums[word] += entry.terms[word];
    }
    // 256 is -1 modulo 257. Sums that differ modulo 257 still differ, which is all that is needed.
#pragma GCC unroll 4
    for (std::uint64_t& sum : sums) {
      sum = (sum & (0xff * lanes)) + (N * lanes) - ((sum >> 8) & (0xff * lanes));
    }
#pragma GCC unroll 16
    for (std::size_t j = 0; j < derived; ++j) {
      hash ^= by_derived_[(derived_values * j) + ((sums[j / 4] >> (16 * (j % 4))) & 0xffff)];
    }
    return hash;
  }

 private:
  static constexpr std::uint64_t prime = 257;
  static constexpr std::size_t derived = N - 1;
  static constexpr std::size_t derived_values = 256 + N;

  using Terms = std::array<std::uint64_t, (derived + 3) / 4>;  // 16 bits for each derived character

  struct alignas(32) Entry {
    std::uint64_t value = 0;
    Terms terms{};
  };

  static std::uint64_t inverse(std::uint64_t value) {
    std::uint64_t result = 1;
    while (result * value % prime != 1) ++result;
    return result;
  }

  std::vector<Entry> by_byte_;
  std::vector<std::uint64_t> by_derived_;
};

/// For long keys, whose own tables would outgrow the cache. Two keys first collide with
/// probability 2^-64, and otherwise the values are 5-wise independent.
template <std::size_t N>
class ShortenedDerivedTabulation {
 public:
  explicit ShortenedDerivedTabulation(RandomSource& random) : shorten_(random), hash_(random) {}

  std::uint64_t operator()(const Key<N>& key) const {
    const std::uint64_t digest = shorten_(key);
    Key<8> shorter{};
    std::memcpy(shorter.bytes.data(), &digest, sizeof digest);
    return hash_(shorter);
  }

 private:
  MultiplyShift<N> shorten_;
  DerivedTabulation<8> hash_;
};

}  // namespace flowtable
