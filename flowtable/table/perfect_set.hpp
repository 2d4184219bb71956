#pragma once

#include <optional>
#include <stdexcept>
#include <utility>
#include <vector>

#include "flowtable/hash/key.hpp"

namespace flowtable {

/// Two-level perfect hashing (Fredman, Komlos and Szemeredi). `hashes(key, 0)` picks a bin; a bin
/// of b keys owns b^2 slots and the first of hashes 1 to `attempts` that is injective on them.
template <class K, class Hashes>
class PerfectSet {
 public:
  /// Each attempt succeeds with probability over 1/2 under a 2-universal family.
  static constexpr unsigned attempts = 31;
  /// Far beyond any sound hash, and keeps a bin within 2^16 slots.
  static constexpr std::size_t max_bin_load = 256;

  PerfectSet(std::uint32_t bins, Hashes hashes) : hashes_(std::move(hashes)), bins_(bins) {
    if (bins == 0) throw std::invalid_argument("a table needs a bin");
  }

  /// Rebuilds the key's bin. False when the key was there already or no attempt works; the set
  /// then holds what it held.
  bool insert(const K& key) {
    if (contains(key)) return false;
    Bin& bin = bins_[bin_of(key)];
    members_.assign(1, key);
    for (std::size_t i = bin.start; i < bin.start + bin.slots; ++i) {
      if (const auto& member = slots_[i]) members_.push_back(*member);
    }
    if (members_.size() > max_bin_load) return false;
    const auto slots = static_cast<std::uint32_t>(members_.size() * members_.size());
    for (unsigned attempt = 1; attempt <= attempts; ++attempt) {
      if (!separate(slots, attempt)) continue;
      live_slots_ += slots - bin.slots;
      bin = {slots_.size(), slots, attempt};
      slots_.insert(slots_.end(), scratch_.begin(), scratch_.end());
      if (slots_.size() > (2 * live_slots_) + bins_.size()) compact();
      return true;
    }
    return false;
  }

  bool contains(const K& key) const {
    const Bin& bin = bins_[bin_of(key)];
    return bin.slots != 0 && slots_[bin.start + slot_of(key, bin.slots, bin.hash)] == key;
  }

  /// Second-level slots in use: the sum of the squared bin loads.
  std::size_t slots() const { return live_slots_; }

 private:
  struct Bin {
    std::size_t start = 0;
    std::uint32_t slots = 0;
    unsigned hash = 0;
  };

  std::uint32_t bin_of(const K& key) const {
    return reduce(hashes_(key, 0), static_cast<std::uint32_t>(bins_.size()));
  }

  std::uint32_t slot_of(const K& key, std::uint32_t slots, unsigned hash) const {
    return slots == 1 ? 0 : reduce(hashes_(key, hash), slots);
  }

  bool separate(std::uint32_t slots, unsigned hash) {
    scratch_.assign(slots, std::nullopt);
    for (const K& member : members_) {
      if (std::exchange(scratch_[slot_of(member, slots, hash)], member)) return false;
    }
    return true;
  }

  // Drops the slots that rebuilt bins left behind.
  void compact() {
    std::vector<std::optional<K>> kept;
    kept.reserve(live_slots_);
    for (Bin& bin : bins_) {
      const auto* first = slots_.data() + std::exchange(bin.start, kept.size());
      kept.insert(kept.end(), first, first + bin.slots);
    }
    slots_ = std::move(kept);
  }

  Hashes hashes_;
  std::vector<Bin> bins_;
  std::vector<std::optional<K>> slots_;
  std::size_t live_slots_ = 0;
  std::vector<K> members_;
  std::vector<std::optional<K>> scratch_;
};

}  // namespace flowtable
