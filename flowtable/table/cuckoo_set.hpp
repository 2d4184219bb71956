#pragma once

#include <optional>
#include <stdexcept>
#include <utility>
#include <vector>

#include "flowtable/hash/key.hpp"

namespace flowtable {

/// Pagh and Rodler's cuckoo hashing: two tables, one key a slot, two reads a lookup.
/// Calls `hashes(key, first_hash)` and `hashes(key, first_hash + 1)`.
template <class K, class Hashes>
class CuckooSet {
 public:
  CuckooSet(std::uint32_t slots_per_table, Hashes hashes, unsigned first_hash = 0)
      : hashes_(std::move(hashes)),
        first_hash_(first_hash),
        per_table_(slots_per_table),
        slots_(std::size_t{2} * slots_per_table) {
    if (slots_per_table == 0) throw std::invalid_argument("a table needs a slot");
  }

  /// False when the key was there already or cannot be placed; the set then holds what it held.
  bool insert(const K& key) {
    if (contains(key)) return false;
    std::optional<K> homeless = key;
    // A walk that closes a cycle comes back for the new key. When it has done so from both of the
    // key's slots, its component has more keys than slots, and every other key is in place.
    unsigned returns = 0;
    for (unsigned table = 0; homeless && returns < 2; table ^= 1) {
      std::swap(homeless, slots_[slot_of(*homeless, table)]);
      if (homeless == key) ++returns;
    }
    return !homeless;
  }

  bool contains(const K& key) const {
    return slots_[slot_of(key, 0)] == key || slots_[slot_of(key, 1)] == key;
  }

 private:
  std::size_t slot_of(const K& key, unsigned table) const {
    return (std::size_t{table} * per_table_) +
           reduce(hashes_(key, first_hash_ + table), per_table_);
  }

  Hashes hashes_;
  unsigned first_hash_;
  std::uint32_t per_table_;
  std::vector<std::optional<K>> slots_;
};

}  // namespace flowtable
