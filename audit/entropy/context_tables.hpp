#pragma once

// The entropy model's memory. Both tables have a fixed size however long the trace is.

#include <algorithm>
#include <bit>
#include <cstdint>
#include <cstring>
#include <utility>
#include <vector>

#include "flowtable/memory/page_array.hpp"

namespace flowtab::audit {

__extension__ using Uint128 = unsigned __int128;

/// A 64-bit name for a context, made from its parts.
template <class... Parts>
std::uint64_t context_of(std::uint64_t seed, Parts... parts) {
  const auto absorb = [&](std::uint64_t word) {
    seed = (seed ^ (seed >> 29)) * 0xbf58476d1ce4e5b9;
    seed = (seed ^ (seed >> 32)) + word;
  };
  const auto absorb_part = [&]<class Part>(Part part) {
    absorb(static_cast<std::uint64_t>(part));
    if constexpr (sizeof(Part) > 8) absorb(static_cast<std::uint64_t>(part >> 64));
  };
  (absorb_part(parts), ...);
  absorb(0);
  return seed * 0x94d049bb133111eb;
}

/// How often each context has occurred. The bound needs the counts of a context's values to add up
/// to no more than its own, so nothing is ever dropped alone: when full, all is forgotten at once.
class CountTable {
 public:
  explicit CountTable(std::size_t slots) : slots_(std::bit_ceil(slots)) {}

  /// Counts one more, and returns the count before.
  std::uint32_t bump(std::uint64_t context) {
    const std::size_t mask = slots_.size() - 1;
    std::size_t at = (context >> 32) & mask;
    while (slots_[at].count != 0 && slots_[at].context != context) at = (at + 1) & mask;
    Slot& slot = slots_[at];
    used_ += slot.count == 0 ? 1 : 0;
    slot.context = context;
    return slot.count++;
  }

  /// Call between keys.
  void forget_if_full() {
    if (used_ < slots_.size() / 4 * 3 && ++keys_ != 0) return;
    std::memset(slots_.data(), 0, slots_.size() * sizeof(Slot));
    used_ = keys_ = 0;
  }

 private:
  struct [[gnu::packed]] Slot {
    std::uint64_t context;
    std::uint32_t count;
  };

  flowtable::PageArray<Slot> slots_;
  std::size_t used_ = 0;
  std::uint32_t keys_ = 0;  // wraps before any count can
};

/// The last value seen in each context. A wrong recollection is merely a wrong guess, so contexts
/// may overwrite each other.
template <class Word>
class RecallTable {
 public:
  explicit RecallTable(std::size_t slots) : slots_(std::bit_ceil(slots)) {}

  const Word* find(std::uint64_t context) const {
    const Slot& slot = slots_[index(context)];
    return slot.check == check(context) ? &slot.value : nullptr;
  }

  /// Takes effect at `commit`, so that nothing learnt from a key can help to predict that key.
  void store(std::uint64_t context, Word value) { pending_.emplace_back(context, value); }

  void commit() {
    for (const auto& [context, value] : pending_) slots_[index(context)] = {value, check(context)};
    pending_.clear();
  }

 private:
  struct Slot {
    Word value;
    std::uint32_t check;
  };

  std::size_t index(std::uint64_t context) const { return (context >> 40) & (slots_.size() - 1); }
  static std::uint32_t check(std::uint64_t context) {
    return static_cast<std::uint32_t>(context >> 8) | 1;
  }

  flowtable::PageArray<Slot> slots_;
  std::vector<std::pair<std::uint64_t, Word>> pending_;
};

}  // namespace flowtab::audit
