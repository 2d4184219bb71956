#pragma once

#include <algorithm>
#include <atomic>
#include <cstdint>
#include <span>
#include <utility>

#include "flowtable/memory/page_array.hpp"

namespace flowtab {

/// A ring from a single producer to a single consumer, without a lock. Items are filled and read in
/// place. The producer looks at the consumer's cache line only when the room it knew of is used up.
template <class Item, class Slots = flowtable::PageArray<Item>>
class SpscRing {
 public:
  /// Their number is a power of two.
  explicit SpscRing(Slots slots) : slots_(std::move(slots)), mask_(slots_.size() - 1) {}

  std::size_t capacity() const { return mask_ + 1; }

  // The producer's side.

  void prefault() { slots_.prefault(); }

  /// Whether the next slot is free, and `reserve` more.
  bool has_room(std::size_t reserve = 0) {
    if (committed_ + reserve < limit_) [[likely]] {
      return true;
    }
    limit_ = consumed_.load(std::memory_order_acquire) + capacity();
    return committed_ + reserve < limit_;
  }

  /// After `has_room` has said no: sleeps until the consumer has taken more and calls `notify`.
  void wait() const { consumed_.wait(limit_ - capacity(), std::memory_order_acquire); }

  /// The slot to fill, or one that comes after it.
  Item& next(std::size_t ahead = 0) { return slots_[(committed_ + ahead) & mask_]; }
  void commit(std::size_t count = 1) { committed_ += count; }
  std::uint64_t committed() const { return committed_; }
  std::size_t used() const { return committed_ - consumed_.load(std::memory_order_relaxed); }

  /// Hands the committed items to the consumer. False if there were none.
  bool publish(std::memory_order order = std::memory_order_release) {
    if (std::exchange(last_published_, committed_) == committed_) return false;
    published_.store(committed_, order);
    return true;
  }

  // The consumer's side.

  /// The oldest published items, as far as they are adjacent. They stay until `release`.
  std::span<const Item> peek() const {
    const std::uint64_t from = consumed_.load(std::memory_order_relaxed);
    return {&slots_[from & mask_], std::min(published_.load(std::memory_order_acquire) - from,
                                            capacity() - (from & mask_))};
  }
  void release(std::size_t count) {
    consumed_.store(consumed_.load(std::memory_order_relaxed) + count, std::memory_order_release);
  }

  /// Passes a span of up to `most` adjacent items to `take`, and returns how many.
  template <class Take>
  std::size_t consume(std::size_t most, Take&& take) {
    const std::span<const Item> items = peek();
    const std::size_t count = std::min(items.size(), most);
    if (count == 0) return 0;
    take(items.first(count));
    release(count);
    return count;
  }

  void notify() { consumed_.notify_one(); }

  /// Published and not yet consumed. For any thread.
  std::uint64_t backlog() const {
    const std::uint64_t consumed = consumed_.load();
    return published_.load() - consumed;
  }

 private:
  Slots slots_;
  std::size_t mask_;

  alignas(64) std::uint64_t committed_ = 0;
  std::uint64_t limit_ = 0;
  std::uint64_t last_published_ = 0;

  alignas(64) std::atomic<std::uint64_t> published_{0};
  alignas(64) std::atomic<std::uint64_t> consumed_{0};
};

}  // namespace flowtab
