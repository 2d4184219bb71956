#pragma once

#include <array>
#include <bit>
#include <cstdint>
#include <numeric>
#include <span>

#include "flowtable/memory/page_array.hpp"

namespace flowtab::report {

/// Places in some list, put in the order of their keys by a radix sort.
class SortedPlaces {
 public:
  struct Item {
    std::uint64_t key;
    std::uint32_t place;
  };

  explicit SortedPlaces(std::size_t most) : items_(most), spare_(most) {}

  void add(std::uint64_t key, std::size_t place) {
    items_[size_++] = {key, static_cast<std::uint32_t>(place)};
  }

  std::span<Item> items() { return {items_.data(), size_}; }

  /// It is stable, so a longer key can be sorted a part at a time, from its end.
  void sort() {
    std::uint64_t differing = 0;
    for (const Item& item : items()) differing |= item.key ^ items_[0].key;
    while (differing != 0) {
      const int shift = std::countr_zero(differing);
      differing &= ~(digit_mask << shift);
      std::array<std::uint32_t, digit_mask + 1> next{};
      for (const Item& item : items()) ++next[(item.key >> shift) & digit_mask];
      std::exclusive_scan(next.begin(), next.end(), next.begin(), 0U);
      for (const Item& item : items()) spare_[next[(item.key >> shift) & digit_mask]++] = item;
      std::swap(items_, spare_);
    }
  }

 private:
  static constexpr std::uint64_t digit_mask = (1U << 11) - 1;

  flowtable::PageArray<Item> items_;
  flowtable::PageArray<Item> spare_;
  std::size_t size_ = 0;
};

}  // namespace flowtab::report
