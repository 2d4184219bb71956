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

  // Chains are compact, so each reserve bucket in use follows a full one.
  explicit BucketIndex(std::uint32_t capacity)
      : count_(buckets_for(capacity)),
        next_reserve_(count_),
        buckets_(std::size_t{count_} + (capacity / TagBucket::slots)) {
    loads_[0] = count_;
  }

  std::uint32_t count() const { return count_; }
  const LoadHistogram& loads() const { return loads_; }
  const TagBucket& operator[](std::uint32_t bucket) const { return buckets_[bucket]; }
  void prefault() { buckets_.prefault(); }

  /// The first entry of a chain that has this tag and that `accept` takes, or `none`.
  template <class Accept>
  std::uint32_t find(std::uint32_t bucket, std::uint16_t tag, Accept accept) const {
    for (const TagBucket* link = &buckets_[bucket];; link = &buckets_[link->next]) {
      for (unsigned hits = match_tags(*link, *link, tag) & 0xff; hits != 0; hits &= hits - 1) {
        const std::uint32_t entry = link->entries[static_cast<unsigned>(std::countr_zero(hits))];
        if (accept(entry)) return entry;
      }
      if (link->next == 0) return none;
    }
  }

  /// Returns the bucket's new load.
  std::uint32_t add(std::uint32_t bucket, std::uint16_t tag, std::uint32_t entry) {
    TagBucket* link = &buckets_[bucket];
    const std::uint32_t load = link->load++;
    std::uint32_t slot = load;
    for (; slot >= TagBucket::slots; slot -= TagBucket::slots) {
      if (link->next == 0) link->next = take_reserve();
      link = &buckets_[link->next];
    }
    link->tags[slot] = tag;
    link->entries[slot] = entry;
    move_in_histogram(load, load + 1);
    return load + 1;
  }

  /// The chain's last pair fills the hole.
  void remove(std::uint32_t bucket, std::uint32_t entry) {
    const std::uint32_t load = --buckets_[bucket].load;
    TagBucket* last = &buckets_[bucket];
    TagBucket* before_last = nullptr;
    while (last->next != 0) before_last = std::exchange(last, &buckets_[last->next]);
    const unsigned last_slot = load % TagBucket::slots;

    TagBucket* link = &buckets_[bucket];
    unsigned slot = 0;
    while (link->entries[slot] != entry) {
      slot = (slot + 1) % TagBucket::slots;
      if (slot == 0) link = &buckets_[link->next];
    }
    link->entries[slot] = last->entries[last_slot];
    link->tags[slot] = last->tags[last_slot];
    last->tags[last_slot] = 0;
    if (last_slot == 0 && before_last != nullptr) {
      last->next = std::exchange(free_reserve_, std::exchange(before_last->next, 0));
    }
    move_in_histogram(load + 1, load);
  }

 private:
  std::uint32_t take_reserve() {
    if (free_reserve_ == 0) return next_reserve_++;
    return std::exchange(free_reserve_, std::exchange(buckets_[free_reserve_].next, 0));
  }

  void move_in_histogram(std::size_t from, std::size_t to) {
    --loads_[std::min(from, loads_.size() - 1)];
    ++loads_[std::min(to, loads_.size() - 1)];
  }

  std::uint32_t count_;
  std::uint32_t next_reserve_;
  std::uint32_t free_reserve_ = 0;
  PageArray<TagBucket> buckets_;
  LoadHistogram loads_{};
};

}  // namespace detail
}  // namespace flowtable
