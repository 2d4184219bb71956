#pragma once

#include <algorithm>
#include <bit>

#include "flowtable/memory/page_array.hpp"
#include "flowtable/table/tag_bucket.hpp"

namespace flowtable {

/// How many buckets hold 0, 1, 2, ... entries. The last element counts all higher loads too.
using LoadHistogram = std::array<std::uint64_t, 32>;

namespace detail {

/// Buckets of (tag, entry number) pairs. A full bucket chains to one from a reserve, so an unlucky
/// hash function costs time and never an entry.
class BucketIndex {
 public:
  /// With two choices the fullest bucket stays within about 3 of the mean, so within its 8 slots.
  static constexpr std::uint32_t mean_load = 5;
  static constexpr std::uint32_t none = ~std::uint32_t{0};

  static constexpr std::uint32_t buckets_for(std::uint32_t capacity) {
    return (capacity + mean_load - 1) / mean_load;
  }

  /// Memory with no bucket overflowing.
  static constexpr std::uint64_t bytes_for(std::uint32_t capacity) {
    return std::uint64_t{buckets_for(capacity)} * (sizeof(TagBucket) + sizeof(std::uint32_t));
  }

  // Chains are compact, so each reserve bucket in use follows a full one.
  explicit BucketIndex(std::uint32_t capacity)
      : format_(capacity),
        count_(buckets_for(capacity)),
        next_reserve_(count_),
        buckets_(std::size_t{count_} + (capacity / TagBucket::size)),
        next_(buckets_.size()) {
    loads_[0] = count_;
  }

  SlotFormat format() const { return format_; }
  std::uint32_t count() const { return count_; }
  const LoadHistogram& loads() const { return loads_; }
  const TagBucket& operator[](std::uint32_t bucket) const { return buckets_[bucket]; }

  void prefault() {
    buckets_.prefault();
    next_.prefault();
  }

  /// Before it is filled. A page that is read first faults twice, and the second fault interrupts
  /// every core that runs a thread of the process.
  void prefault_first_buckets() {
    for (std::size_t at = 0; at < count_; at += 4096 / sizeof(TagBucket)) {
      *reinterpret_cast<volatile std::uint8_t*>(&buckets_[at]) = 0;
    }
  }

  /// The entries of a bucket's whole chain.
  std::uint32_t load(std::uint32_t bucket) const {
    std::uint32_t load = 0;
    for (; next(bucket) != 0; bucket = next_[bucket]) load += TagBucket::size;
    return load + used_slots(buckets_[bucket]);
  }

  /// The first entry of a chain that has this hash's tag and that `accept` takes, or `none`.
  template <class Accept>
  std::uint32_t find(std::uint32_t bucket, std::uint64_t hash, Accept accept) const {
    for (;; bucket = next_[bucket]) {
      const TagBucket& link = buckets_[bucket];
      unsigned hits = match_tags(link, link, format_.tag(hash), format_.tag_mask()) & 0xff;
      for (; hits != 0; hits &= hits - 1) {
        const auto entry = format_.entry(link.slots[static_cast<unsigned>(std::countr_zero(hits))]);
        if (accept(entry)) return entry;
      }
      if (next(bucket) == 0) return none;
    }
  }

  /// `load` is the bucket's, before the entry joins it.
  void add(std::uint32_t bucket, std::uint32_t load, std::uint64_t hash, std::uint32_t entry) {
    std::uint32_t slot = load;
    for (; slot >= TagBucket::size; slot -= TagBucket::size) {
      if (next_[bucket] == 0) next_[bucket] = take_reserve();
      bucket = next_[bucket];
    }
    buckets_[bucket].slots[slot] = format_.tag(hash) | entry;
    move_in_histogram(load, load + 1);
  }

  /// The chain's last slot fills the hole.
  void remove(std::uint32_t bucket, std::uint32_t entry) {
    const std::uint32_t load_after = load(bucket) - 1;
    std::uint32_t last = bucket;
    std::uint32_t before_last = none;
    while (next(last) != 0) before_last = std::exchange(last, next_[last]);
    std::uint32_t& filler = buckets_[last].slots[load_after % TagBucket::size];

    unsigned slot = 0;
    while (format_.entry(buckets_[bucket].slots[slot]) != entry) {
      slot = (slot + 1) % TagBucket::size;
      if (slot == 0) bucket = next_[bucket];
    }
    buckets_[bucket].slots[slot] = filler;
    filler = 0;
    if (load_after % TagBucket::size == 0 && before_last != none) {
      next_[last] = std::exchange(free_reserve_, std::exchange(next_[before_last], 0));
    }
    move_in_histogram(load_after + 1, load_after);
  }

 private:
  // Only a full bucket can have a successor, so `next_` is hardly ever read.
  std::uint32_t next(std::uint32_t bucket) const {
    return buckets_[bucket].full() ? next_[bucket] : 0;
  }

  std::uint32_t take_reserve() {
    if (free_reserve_ == 0) return next_reserve_++;
    return std::exchange(free_reserve_, std::exchange(next_[free_reserve_], 0));
  }

  void move_in_histogram(std::size_t from, std::size_t to) {
    --loads_[std::min(from, loads_.size() - 1)];
    ++loads_[std::min(to, loads_.size() - 1)];
  }

  SlotFormat format_;
  std::uint32_t count_;
  std::uint32_t next_reserve_;
  std::uint32_t free_reserve_ = 0;
  PageArray<TagBucket> buckets_;
  PageArray<std::uint32_t> next_;  // each bucket's successor in its chain, or 0
  LoadHistogram loads_{};
};

}  // namespace detail
}  // namespace flowtable
