#pragma once

#include <algorithm>
#include <array>
#include <span>

namespace flowtab {

/// The first K of the items offered, in the order of `Before`; of equals, the earliest. It is
/// exact, and plain data. To rank keys by a sum that comes in parts, see HeavyHitters.
template <class Item, std::size_t K, class Before>
class TopK {
 public:
  /// The kept copy, or null.
  Item* offer(const Item& item) {
    if (full() && !Before{}(item, last())) return nullptr;
    size_ = std::min(size_ + 1, K);
    std::size_t at = size_ - 1;
    for (; at > 0 && Before{}(item, items_[at - 1]); --at) items_[at] = items_[at - 1];
    return &(items_[at] = item);
  }

  bool full() const { return size_ == K; }
  /// Once it is full, the item that a new one must beat.
  const Item& last() const { return items_.back(); }
  std::span<const Item> items() const { return std::span(items_).first(size_); }

 private:
  std::array<Item, K> items_{};
  std::size_t size_ = 0;
};

}  // namespace flowtab
