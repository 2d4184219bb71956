#pragma once

#define XXH_INLINE_ALL
#include <xxhash.h>

#include <algorithm>
#include <bit>
#include <cstdint>
#include <cstring>
#include <vector>

#include "flowtable/hash/random_source.hpp"

namespace flowtab::report {

struct Volume {
  std::uint64_t bytes = 0;
  std::uint64_t packets = 0;
  std::uint64_t flows = 0;

  Volume& operator+=(const Volume& other) {
    bytes += other.bytes;
    packets += other.packets;
    flows += other.flows;
    return *this;
  }
};

/// The keys with the most bytes, in bounded memory: Space-Saving, with the lesser half of the keys
/// dropped at once. A key's true bytes lie between `volume.bytes` and that plus its `error`.
template <class Key>
class Leaders {
  static_assert(std::has_unique_object_representations_v<Key>, "a key is hashed as its bytes");

 public:
  struct Entry {
    Key key;
    Volume volume;
    std::uint64_t error;

    std::uint64_t at_most() const { return volume.bytes + error; }
  };

  /// It is exact up to this many keys, a power of two.
  explicit Leaders(std::size_t capacity) : capacity_(capacity) {}

  void add(const Key& key, const Volume& volume) { entry_for(key).volume += volume; }

  void add(const Leaders& other) {
    // A key may have had up to `floor_` in the part that lacks it.
    for (Entry& entry : entries_) entry.error += other.floor_;
    floor_ += other.floor_;
    for (const Entry& theirs : other.entries_) {
      Entry& entry = entry_for(theirs.key);
      entry.volume += theirs.volume;
      entry.error -= other.floor_ - theirs.error;
    }
  }

  /// The most bytes that a key which is not held can have: 0 while all is exact.
  std::uint64_t floor() const { return floor_; }

  std::vector<Entry> top(std::size_t count) const {
    std::vector<Entry> best(std::min(count, entries_.size()));
    std::ranges::partial_sort_copy(entries_, best, [](const Entry& a, const Entry& b) {
      return a.volume.bytes != b.volume.bytes ? a.volume.bytes > b.volume.bytes
                                              : std::memcmp(&a.key, &b.key, sizeof(Key)) < 0;
    });
    return best;
  }

 private:
  std::uint32_t& slot_for(const Key& key) {
    for (std::size_t at = XXH3_64bits_withSeed(&key, sizeof key, seed_);; ++at) {
      std::uint32_t& slot = slots_[at & (slots_.size() - 1)];
      if (slot == 0 || std::memcmp(&entries_[slot - 1].key, &key, sizeof key) == 0) return slot;
    }
  }

  Entry& entry_for(const Key& key) {
    slots_.resize(4 * capacity_);
    std::uint32_t* slot = &slot_for(key);
    if (*slot == 0) {
      if (entries_.size() == capacity_) {
        drop_lesser_half();
        slot = &slot_for(key);
      }
      entries_.push_back({key, {}, floor_});
      *slot = static_cast<std::uint32_t>(entries_.size());
    }
    return entries_[*slot - 1];
  }

  void drop_lesser_half() {
    const auto middle = entries_.begin() + static_cast<std::ptrdiff_t>(capacity_ / 2);
    std::ranges::nth_element(entries_, middle, std::greater{}, &Entry::at_most);
    floor_ = std::max(floor_, middle->at_most());
    entries_.erase(middle, entries_.end());
    std::ranges::fill(slots_, 0);
    for (std::uint32_t i = 0; i < entries_.size(); ++i) slot_for(entries_[i].key) = i + 1;
  }

  std::size_t capacity_;
  std::uint64_t seed_ = flowtable::RandomSource()();
  std::vector<Entry> entries_;
  std::vector<std::uint32_t> slots_;  // an entry's number plus 1
  std::uint64_t floor_ = 0;
};

}  // namespace flowtab::report
