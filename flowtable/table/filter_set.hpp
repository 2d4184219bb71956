#pragma once

#include <span>

#include "flowtable/table/cuckoo_set.hpp"

namespace flowtable {

/// Filter hashing, as Aamand and Thorup analyse it: a key takes its slot in the first filter where
/// that slot is free, and a cuckoo table takes the keys that pass them all.
/// Calls `hashes(key, i)` for i below the number of filters plus two.
template <class K, class Hashes>
class FilterSet {
 public:
  FilterSet(std::span<const std::uint32_t> filter_sizes, std::uint32_t cuckoo_slots_per_table,
            const Hashes& hashes)
      : hashes_(hashes),
        overflow_(cuckoo_slots_per_table, hashes, static_cast<unsigned>(filter_sizes.size())) {
    for (const std::uint32_t size : filter_sizes) {
      if (size == 0) throw std::invalid_argument("a filter needs a slot");
      filters_.emplace_back(size);
    }
  }

  /// False when the key was there already or the cuckoo table cannot place it.
  bool insert(const K& key) {
    for (unsigned i = 0; i < filters_.size(); ++i) {
      auto& slot = filters_[i][slot_of(key, i)];
      if (slot == key) return false;
      if (!slot) {
        slot = key;
        return true;
      }
    }
    const bool placed = overflow_.insert(key);
    overflowed_ += placed ? 1 : 0;
    return placed;
  }

  bool contains(const K& key) const {
    for (unsigned i = 0; i < filters_.size(); ++i) {
      const auto& slot = filters_[i][slot_of(key, i)];
      if (!slot || slot == key) return slot.has_value();
    }
    return overflow_.contains(key);
  }

  /// Keys in the cuckoo table.
  std::size_t overflowed() const { return overflowed_; }

 private:
  std::uint32_t slot_of(const K& key, unsigned i) const {
    return reduce(hashes_(key, i), static_cast<std::uint32_t>(filters_[i].size()));
  }

  Hashes hashes_;
  std::vector<std::vector<std::optional<K>>> filters_;
  CuckooSet<K, Hashes> overflow_;
  std::size_t overflowed_ = 0;
};

}  // namespace flowtable
