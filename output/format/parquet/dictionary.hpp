#pragma once

#include <algorithm>
#include <bit>
#include <cstdint>
#include <functional>
#include <span>
#include <vector>

namespace flowtab::parquet {

/// A column chunk as its distinct values, and an index for each value.
template <class Item>
class Dictionary {
 public:
  /// False if too many values are distinct for a dictionary to pay.
  bool build(std::span<const Item> values) {
    const std::size_t most = std::min((values.size() / 4) + 1, most_entries);
    slots_.assign(std::bit_ceil(4 * most), vacant);
    entries_.clear();
    indices_.resize(values.size());
    for (std::size_t i = 0; i < values.size(); ++i) {
      std::uint16_t* const slot = slot_for(values[i]);
      if (slot == nullptr) return false;
      if (*slot == vacant) {
        if (entries_.size() == most) return false;
        *slot = static_cast<std::uint16_t>(entries_.size());
        entries_.push_back(values[i]);
      }
      indices_[i] = *slot;
    }
    return true;
  }

  std::span<const Item> entries() const { return entries_; }
  std::span<const std::uint16_t> indices() const { return indices_; }

 private:
  static constexpr std::size_t most_entries = 1 << 14;
  static constexpr std::uint16_t vacant = UINT16_MAX;
  // Values that were chosen to collide then cost the dictionary, and little time.
  static constexpr unsigned most_probes = 64;

  std::uint16_t* slot_for(const Item& value) {
    std::uint64_t hash = std::hash<Item>{}(value) * 0x9e3779b97f4a7c15;
    hash = ((hash ^ (hash >> 32)) * 0x9e3779b97f4a7c15) >> 48;
    for (unsigned probe = 0; probe < most_probes; ++probe) {
      std::uint16_t& slot = slots_[(hash + probe) & (slots_.size() - 1)];
      if (slot == vacant || entries_[slot] == value) return &slot;
    }
    return nullptr;
  }

  std::vector<std::uint16_t> slots_;
  std::vector<Item> entries_;
  std::vector<std::uint16_t> indices_;
};

}  // namespace flowtab::parquet
