#pragma once

// The entropy model's memory. Both tables have a fixed size however long the trace is.

#include <algorithm>
#include <bit>
#include <cstdint>
#include <cstring>
#include <utility>
#include <vector>

#include "audit/entropy/prediction.hpp"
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

/// How often each value has come in each context, as a tree. The bound needs the counts of a
/// context's values to add up to no more than its own. So values are told apart exactly, and
/// nothing is ever dropped alone: when full, all is forgotten at once.
class CountTable {
 public:
  using Node = std::uint32_t;

  explicit CountTable(std::size_t slots) : slots_(std::bit_ceil(slots)) {}

  /// Two contexts of one expert may be taken for one, which only makes its guesses worse.
  Node root(std::uint8_t expert, std::uint64_t context) {
    return node_of(std::uint64_t{1} << 63 | std::uint64_t{expert} << 55 | context >> 9);
  }

  Node child(Node parent, std::uint32_t part) {
    return node_of((std::uint64_t{parent} + 1) << 32 | part);
  }

  /// Counts one more, and returns the count before.
  std::uint32_t bump(Node node) { return static_cast<std::uint32_t>(slots_[node].count++); }

  /// What the `total` earlier values of `context` said of one that had `count` of them. Learns it.
  Prediction observe(Node context, std::uint32_t total, std::uint32_t count) {
    Slot& slot = slots_[context];
    const std::uint64_t before = slot.sharp_total;
    slot.sharp_total = (before + sharpened(count + 1) - sharpened(count)) & ((1ULL << 42) - 1);
    return from_counts(count, total, before);
  }

  /// Call between keys.
  void forget_if_full() {
    if (used_ < slots_.size() / 4 * 3 && ++keys_ < (1 << 22) - 1) return;
    std::memset(slots_.data(), 0, slots_.size() * sizeof(Slot));
    used_ = keys_ = 0;
  }

 private:
  struct Slot {
    std::uint64_t name;
    std::uint64_t count : 22;
    std::uint64_t sharp_total : 42;  // of the values that follow it
  };

  Node node_of(std::uint64_t name) {
    const std::size_t mask = slots_.size() - 1;
    std::size_t at = (context_of(0, name) >> 32) & mask;
    while (slots_[at].name != 0 && slots_[at].name != name) at = (at + 1) & mask;
    used_ += slots_[at].name == 0 ? 1U : 0U;
    slots_[at].name = name;
    return static_cast<Node>(at);
  }

  flowtable::PageArray<Slot> slots_;
  std::size_t used_ = 0;
  std::uint32_t keys_ = 0;  // no count is higher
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
