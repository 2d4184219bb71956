#pragma once

#include <utility>
#include <vector>

#include "flowtable/filter/bloom_shape.hpp"
#include "flowtable/hash/key.hpp"

namespace flowtable {

/// A segmented Bloom filter. Calls `hashes(key, i)` for each segment i.
template <class K, class Hashes>
class BloomFilter {
 public:
  BloomFilter(BloomShape shape, Hashes hashes)
      : shape_(shape), hashes_(std::move(hashes)), bits_(shape.bits()) {}

  void insert(const K& key) {
    for (unsigned i = 0; i < shape_.hashes; ++i) {
      auto bit = bits_[position(key, i)];
      set_bits_ += bit ? 0U : 1U;
      bit = true;
    }
  }

  bool contains(const K& key) const {
    for (unsigned i = 0; i < shape_.hashes; ++i) {
      if (!bits_[position(key, i)]) return false;
    }
    return true;
  }

  double fill() const { return static_cast<double>(set_bits_) / static_cast<double>(bits_.size()); }

 private:
  std::size_t position(const K& key, unsigned i) const {
    return (std::size_t{i} * shape_.segment_bits) + reduce(hashes_(key, i), shape_.segment_bits);
  }

  BloomShape shape_;
  Hashes hashes_;
  std::vector<bool> bits_;
  std::size_t set_bits_ = 0;
};

/// Kirsch and Mitzenmacher: h0 + i * h1 serves a Bloom filter as well as independent functions do.
/// It does not serve for the d choices of a table.
constexpr std::uint32_t double_hash(std::uint32_t h0, std::uint32_t h1, unsigned i) {
  return h0 + (i * h1);
}

/// Turns two hash functions into the many of a BloomFilter.
template <class Hashes>
struct DoubleHashing {
  Hashes two;

  template <class K>
  std::uint32_t operator()(const K& key, unsigned i) const {
    return double_hash(two(key, 0), two(key, 1), i);
  }
};

}  // namespace flowtable
