#pragma once

#include <optional>
#include <stdexcept>
#include <utility>
#include <vector>

#include "flowtable/hash/key.hpp"

namespace flowtable {

/// Open addressing with steps of one. Calls `hashes(key, 0)`.
template <class K, class Hashes>
class LinearProbingSet {
 public:
  LinearProbingSet(std::uint32_t slots, Hashes hashes) : hashes_(std::move(hashes)), slots_(slots) {
    if (slots == 0) throw std::invalid_argument("a table needs a slot");
  }

  /// False when the key was there already or the table is full. One slot always stays empty.
  bool insert(const K& key) {
    auto& slot = slots_[search(key, probes_)];
    if (slot || size_ + 1 == slots_.size()) return false;
    slot = key;
    ++size_;
    return true;
  }

  bool contains(const K& key) const {
    std::uint64_t probes = 0;
    return slots_[search(key, probes)].has_value();
  }

  /// Slots that all the inserts together have looked at.
  std::uint64_t insert_probes() const { return probes_; }

 private:
  std::size_t search(const K& key, std::uint64_t& probes) const {
    std::size_t at = reduce(hashes_(key, 0), static_cast<std::uint32_t>(slots_.size()));
    for (++probes; slots_[at] && slots_[at] != key; ++probes) {
      if (++at == slots_.size()) at = 0;
    }
    return at;
  }

  Hashes hashes_;
  std::vector<std::optional<K>> slots_;
  std::size_t size_ = 0;
  std::uint64_t probes_ = 0;
};

}  // namespace flowtable
