#pragma once

#include <algorithm>
#include <cmath>
#include <cstdint>
#include <stdexcept>

namespace flowtable {

/// The size of a segmented Bloom filter, where each hash function has its own segment of bits,
/// and what ideal hashing does in it.
struct BloomShape {
  unsigned hashes;
  std::uint32_t segment_bits;

  /// The smallest filter with at most `max_hashes` segments that meets `rate` with `keys` keys.
  static BloomShape for_rate(std::uint64_t keys, double rate, unsigned max_hashes = 32) {
    if (!(rate > 0 && rate < 1)) throw std::invalid_argument("the rate must lie between 0 and 1");
    const double hashes = std::max(1.0, std::min<double>(std::round(-std::log2(rate)), max_hashes));
    const double bits =
        std::ceil(-static_cast<double>(keys) / std::log1p(-std::pow(rate, 1 / hashes))) + 1;
    if (bits > 0xffff0000) throw std::invalid_argument("a segment must stay below 2^32 bits");
    return {static_cast<unsigned>(hashes), static_cast<std::uint32_t>(bits)};
  }

  std::uint64_t bits() const { return std::uint64_t{hashes} * segment_bits; }

  double ideal_fill(double keys) const {
    return keys > 0 ? -std::expm1(keys * std::log1p(-1.0 / segment_bits)) : 0;
  }

  double false_positive_rate(double fill) const { return std::pow(fill, hashes); }

  /// The inverse of `ideal_fill`: how many distinct keys set this share of the bits.
  double keys_for_fill(double fill) const {
    return std::log1p(-fill) / std::log1p(-1.0 / segment_bits);
  }
};

}  // namespace flowtable
