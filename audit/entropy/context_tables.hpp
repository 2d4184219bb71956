#pragma once

// The entropy model's memory. Both tables have a fixed size however long the trace is.

#include <algorithm>
#include <array>
#include <bit>
#include <cstdint>
#include <cstring>
#include <span>
#include <utility>

#include "audit/entropy/prediction.hpp"
#include "flowtable/memory/page_array.hpp"
#include "flowtable/memory/prefetch.hpp"

namespace flowtab::audit {

__extension__ using Uint128 = unsigned __int128;

template <class Part>
[[gnu::always_inline]] inline std::uint64_t absorb_part(std::uint64_t state, Part part) {
  state = (state ^ (state >> 29)) * 0xbf58476d1ce4e5b9;
  state = (state ^ (state >> 32)) + static_cast<std::uint64_t>(part);
  if constexpr (sizeof(Part) > 8)
    state = absorb_part(state, static_cast<std::uint64_t>(part >> 64));
  return state;
}

/// A 64-bit name for a context, made from its parts.
template <class... Parts>
[[gnu::always_inline]] inline std::uint64_t context_of(std::uint64_t seed, Parts... parts) {
  ((seed = absorb_part(seed, parts)), ...);
  seed = absorb_part(seed, 0);
  return seed * 0x94d049bb133111eb;
}

/// How often each value has come in each context, as a tree. The bound needs the counts of a
/// context's values to add up to no more than its own. So values are told apart exactly, and
/// nothing is ever dropped alone: when full, all is forgotten at once.
class CountTable {
 public:
  /// Where a node's search begins. That follows from the way to it alone, so that all nodes on the
  /// way can be fetched at once.
  struct Path {
    std::uint64_t hash;

    Path then(std::uint32_t part) const {
      return {((hash ^ (hash >> 32)) + part) * 0x9e3779b97f4a7c15};
    }
  };

  struct Node {
    Path path;
    std::uint32_t slot;
  };

  explicit CountTable(std::size_t slots)
      : slots_(std::bit_ceil(slots)), shift_(std::countl_zero(slots_.size() - 1)) {}

  static Path path_to_root(std::uint8_t expert, std::uint64_t context) {
    return Path{root_name(expert, context)}.then(0);
  }

  void prefetch(Path path) const { flowtable::prefetch_line(&slots_[path.hash >> shift_]); }

  /// Two contexts of one expert may be taken for one, which only makes its guesses worse.
  [[gnu::always_inline]] Node root(std::uint8_t expert, std::uint64_t context) {
    return node_of(path_to_root(expert, context), root_name(expert, context));
  }

  [[gnu::always_inline]] Node child(Node parent, std::uint32_t part) {
    return node_of(parent.path.then(part), (std::uint64_t{parent.slot} + 1) << 32 | part);
  }

  /// Counts one more, and returns the count before.
  std::uint32_t bump(Node node) {
    return static_cast<std::uint32_t>(slots_[node.slot].counts++ & most_count);
  }

  /// What the `total` earlier values of `context` said of one that had `count` of them. Learns it.
  [[gnu::always_inline]] Prediction observe(Node context, std::uint32_t total,
                                            std::uint32_t count) {
    std::uint64_t& counts = slots_[context.slot].counts;
    auto sharp_total = static_cast<std::int64_t>(counts >> count_bits);
    const Prediction said = from_counts(count, total, sharp_total);
    counts = static_cast<std::uint64_t>(sharp_total) << count_bits | (counts & most_count);
    return said;
  }

  /// Call between keys.
  void forget_if_full() {
    if (used_ < slots_.size() / 4 * 3 && ++keys_ < most_count) return;
    std::memset(slots_.data(), 0, slots_.size() * sizeof(Slot));
    used_ = keys_ = 0;
  }

 private:
  static constexpr unsigned count_bits = 22;
  static constexpr std::uint32_t most_count = (1 << count_bits) - 1;

  struct Slot {
    std::uint64_t name;
    std::uint64_t counts;  // its own, and above that the sharp total of the values that follow it
  };

  static std::uint64_t root_name(std::uint8_t expert, std::uint64_t context) {
    return std::uint64_t{1} << 63 | std::uint64_t{expert} << 55 | context >> 9;
  }

  [[gnu::always_inline]] Node node_of(Path path, std::uint64_t name) {
    std::size_t at = path.hash >> shift_;
    for (; slots_[at].name != name; at = (at + 1) & (slots_.size() - 1)) {
      if (slots_[at].name != 0) continue;
      slots_[at].name = name;
      ++used_;
      break;
    }
    return {path, static_cast<std::uint32_t>(at)};
  }

  flowtable::PageArray<Slot> slots_;
  int shift_;
  std::size_t used_ = 0;
  std::uint32_t keys_ = 0;  // no count is higher
};

/// The last value seen in each context. A wrong recollection is merely a wrong guess, so contexts
/// may overwrite each other.
template <class Word>
class RecallTable {
 public:
  explicit RecallTable(std::size_t slots) : slots_(std::bit_ceil(slots)) {}

  void prefetch(std::uint64_t context) const { flowtable::prefetch_line(&slots_[index(context)]); }

  const Word* find(std::uint64_t context) const {
    const Slot& slot = slots_[index(context)];
    return slot.check == check(context) ? &slot.value : nullptr;
  }

  /// 1 if the context's last value is `guessed`, 0 if it is another, or else `abstain`.
  double judge(std::uint64_t context, Word guessed) const {
    static constexpr std::array<double, 4> said{abstain, abstain, 0, 1};  // spares two branches
    const Slot& slot = slots_[index(context)];
    return said[(2 * std::size_t{slot.check == check(context)}) + (slot.value == guessed)];
  }

  /// Takes effect at `commit`, so that nothing learnt from a key can help to predict that key.
  [[gnu::always_inline]] void store(std::uint64_t context, Word value) {
    prefetch(context);
    pending_.at(pending_count_++) = {context, value};
  }

  void commit() {
    for (const auto& [context, value] : std::span(pending_).first(pending_count_)) {
      slots_[index(context)] = {value, check(context)};
    }
    pending_count_ = 0;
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
  std::array<std::pair<std::uint64_t, Word>, 128> pending_{};
  std::size_t pending_count_ = 0;
};

}  // namespace flowtab::audit
