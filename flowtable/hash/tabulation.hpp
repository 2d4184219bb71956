#pragma once

#include "flowtable/hash/key.hpp"
#include "flowtable/hash/random_source.hpp"

namespace flowtable {

/// The XOR of one table entry per key byte. How the tables are filled decides the family.
template <std::size_t N>
class ByteTables {
 public:
  /// Simple tabulation: 3-wise independent on all 64 bits, and close to ideal in bins, linear
  /// probing, two choices and Bloom filters for any fixed set of keys.
  static ByteTables tabulation(RandomSource& random) {
    ByteTables hash;
    for (auto& table : hash.tables_) {
      for (auto& entry : table) entry = random();
    }
    return hash;
  }

  /// Ax + b over GF(2) with a uniform 64 x 8N matrix: pairwise independent on all 64 bits.
  static ByteTables matrix(RandomSource& random) {
    return affine(random(), [&] { return random(); });
  }

  /// Ax + b with a Toeplitz matrix: pairwise independent too, from 8N + 127 random bits.
  static ByteTables toeplitz(RandomSource& random) {
    std::uint64_t column = random();
    return affine(random(), [&] { return column = (column << 1) | (random() & 1); });
  }

  std::uint64_t operator()(const Key<N>& key) const {
    std::uint64_t hash = 0;
#pragma GCC unroll 64
    for (std::size_t i = 0; i < N; ++i) hash ^= tables_[i][key.bytes[i]];
    return hash;
  }

  /// The N x 256 entries, table after table.
  const std::uint64_t* entries() const { return tables_[0].data(); }

 private:
  ByteTables() = default;

  // A linear map is the XOR of the columns of the set bits, so it tabulates byte by byte.
  template <class NextColumn>
  static ByteTables affine(std::uint64_t offset, NextColumn next_column) {
    ByteTables hash;
    hash.tables_[0][0] = offset;
    for (auto& table : hash.tables_) {
      for (unsigned bit = 1; bit < 256; bit *= 2) {
        const std::uint64_t column = next_column();
        for (unsigned low = 0; low < bit; ++low) table[bit | low] = table[low] ^ column;
      }
    }
    return hash;
  }

  std::array<std::array<std::uint64_t, 256>, N> tables_{};
};

}  // namespace flowtable
