#pragma once

#include "flowtable/filter/bloom_filter.hpp"
#include "flowtable/memory/page_array.hpp"
#include "flowtable/memory/prefetch.hpp"

namespace flowtable {

/// Remembers recent keys of an endless stream, by their 64-bit hashes, in two generations of a
/// segmented Bloom filter. It holds at least the last 7/8 of a generation.
///
/// A word carries the same 32 positions of both generations, so one read serves both. The older
/// one is wiped a few words per key during the newer one's last eighth, never all at once.
class RotatingBloom {
 public:
  /// Fewer than the optimum: each costs a cache miss, and four take only a tenth more memory.
  static constexpr unsigned hashes = 4;

  static BloomShape shape_for(std::uint64_t generation_keys, double rate) {
    return BloomShape::for_rate(generation_keys, std::min(rate, 1.0 / (1 << hashes)), hashes);
  }

  /// `rate` is the false-positive rate of one full generation.
  RotatingBloom(std::uint64_t generation_keys, double rate)
      : shape_(shape_for(generation_keys, rate)),
        segment_words_((shape_.segment_bits + 31) / 32),
        wipe_after_(generation_keys - (generation_keys / 8)),
        words_(segment_words_ * hashes),
        wipe_step_((words_.size() / std::max<std::uint64_t>(generation_keys / 8, 1)) + 1) {}

  void prefetch(std::uint64_t hash) const {
#pragma GCC unroll 4
    for (unsigned i = 0; i < hashes; ++i) prefetch_line(&words_[word_of(bit_of(hash, i), i)]);
  }

  /// Adds a key, and says whether it was there before.
  bool test_and_set(std::uint64_t hash) {
    const unsigned plane = newer_plane_;
    std::uint64_t* const words = words_.data();
    std::uint64_t present = ~std::uint64_t{0};
    std::uint64_t already_set = 0;
#pragma GCC unroll 4
    for (unsigned i = 0; i < hashes; ++i) {
      const std::uint32_t bit = bit_of(hash, i);
      std::uint64_t& word = words[word_of(bit, i)];
      const std::uint64_t both = word >> (bit % 32);
      present &= both;
      already_set += (both >> plane) & 1;
      word |= std::uint64_t{1} << ((bit % 32) + plane);
    }
    if (already_set == hashes) return true;
    const bool in_older = ((present >> (32 - plane)) & 1) != 0;
    set_bits_ += hashes - already_set;
    carried_over_ += in_older ? 1 : 0;
    if (++keys_ > wipe_after_) wipe_a_little();
    return in_older;
  }

  /// What `test_and_set` would say.
  bool contains(std::uint64_t hash) const {
    std::uint64_t present = ~std::uint64_t{0};
#pragma GCC unroll 4
    for (unsigned i = 0; i < hashes; ++i) {
      const std::uint32_t bit = bit_of(hash, i);
      present &= words_[word_of(bit, i)] >> (bit % 32);
    }
    return ((present | (present >> 32)) & 1) != 0;
  }

  const BloomShape& shape() const { return shape_; }
  void prefault() { words_.prefault(); }

  /// The share of the newer generation's bits that are set.
  double fill() const {
    return static_cast<double>(set_bits_) / static_cast<double>(shape_.bits());
  }

  /// The fill that ideal hashing expects, given how many keys set at least one new bit.
  double ideal_fill() const {
    // The others were false positives. Their number is the integral of rate / (1 - rate).
    constexpr int steps = 16;
    double keys = 0;
    for (int i = 0; i < steps; ++i) {
      const double step = static_cast<double>(keys_) / steps;
      keys += step / (1 - shape_.false_positive_rate(shape_.ideal_fill(keys + (step / 2))));
    }
    return shape_.ideal_fill(keys);
  }

  /// The chance that a new key is taken for a known one now, by either generation.
  double false_positive_rate() const {
    const double unwiped = 1 - (static_cast<double>(wiped_) / static_cast<double>(words_.size()));
    const double older =
        wiped_ >= segment_words_ ? 0 : shape_.false_positive_rate(older_fill_ * unwiped);
    return older + ((1 - older) * shape_.false_positive_rate(fill()));
  }

  /// Distinct keys so far, from the fill of each generation. A forgotten key counts again.
  double distinct_estimate() const {
    // Of the new keys, this share only seemed to come from the older generation.
    const double mistaken = shape_.false_positive_rate(older_fill_);
    const double fresh = shape_.keys_for_fill(fill()) - static_cast<double>(carried_over_);
    return earlier_distinct_ + (std::max(0.0, fresh) / (1 - mistaken));
  }

 private:
  std::uint32_t bit_of(std::uint64_t hash, unsigned i) const {
    return reduce(double_hash(half(hash, 0), half(hash, 1), i), shape_.segment_bits);
  }

  std::size_t word_of(std::uint32_t bit, unsigned i) const {
    return (i * segment_words_) + (bit / 32);
  }

  void wipe_a_little() {
    const std::size_t end = std::min(wiped_ + wipe_step_, words_.size());
    const std::uint64_t keep = std::uint64_t{0xffffffff} << newer_plane_;
    for (std::size_t i = wiped_; i < end; ++i) words_[i] &= keep;
    wiped_ = end;
    if (wiped_ < words_.size()) return;
    earlier_distinct_ = distinct_estimate();
    older_fill_ = fill();
    newer_plane_ = 32 - newer_plane_;
    keys_ = set_bits_ = carried_over_ = wiped_ = 0;
  }

  BloomShape shape_;
  std::size_t segment_words_;
  std::uint64_t wipe_after_;
  PageArray<std::uint64_t> words_;
  std::size_t wipe_step_;
  std::size_t wiped_ = 0;
  unsigned newer_plane_ = 0;  // the shift of the newer generation's half of a word
  std::uint64_t keys_ = 0;
  std::uint64_t set_bits_ = 0;
  std::uint64_t carried_over_ = 0;
  double older_fill_ = 0;
  double earlier_distinct_ = 0;
};

}  // namespace flowtable
