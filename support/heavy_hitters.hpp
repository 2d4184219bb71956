#pragma once

#define XXH_INLINE_ALL
#include <xxhash.h>

#include <cstdint>
#include <string_view>
#include <vector>

#include "flowtable/hash/random_source.hpp"
#include "support/top_k.hpp"

namespace flowtab {

/// The keys with the greatest sums, in fixed memory: Space-Saving (Metwally, Agrawal and El
/// Abbadi), with the lighter half of the keys dropped at once. `add` takes amortised constant time,
/// and does not allocate.
///
/// A key is plain data, or a text with `view` and `assign`. A value is a count, or has `weight`.
template <class Key, class Value = std::uint64_t>
class HeavyHitters {
  static constexpr bool is_text = requires(const Key& key) { key.view(); };
  static_assert(is_text || std::has_unique_object_representations_v<Key>);
  using KeyView = std::conditional_t<is_text, std::string_view, const Key&>;

 public:
  /// The key's true weight lies between `at_least` and `at_most`.
  struct Entry {
    // The key is left to the caller, since clearing a long text would cost more than the rest.
    Entry(std::uint64_t missed, std::uint64_t key_hash) : error(missed), hash(key_hash) {}

    Value value{};  ///< since the key was last taken in
    std::uint64_t error;
    std::uint64_t hash;
    Key key;

    std::uint64_t at_least() const {
      if constexpr (std::is_integral_v<Value>) {
        return value;
      } else {
        return value.weight();
      }
    }
    std::uint64_t at_most() const { return at_least() + error; }
  };

  /// It is exact up to this many keys, a power of two. With the slots at most a quarter full,
  /// linear probing reads under 1.4 of them on average (Knuth).
  explicit HeavyHitters(std::size_t capacity) : weights_(capacity), slots_(4 * capacity) {
    entries_.reserve(capacity);
  }

  void add(KeyView key, const Value& value) { entry_for(key).value += value; }

  void add(const HeavyHitters& other) {
    // A key may have had up to `floor_` in the part that lacks it.
    for (Entry& entry : entries_) entry.error += other.floor_;
    floor_ += other.floor_;
    for (const Entry& theirs : other.entries_) {
      Entry& entry = entry_for(view_of(theirs.key));
      entry.value += theirs.value;
      entry.error -= other.floor_ - theirs.error;
    }
  }

  /// The most weight that a key which is not held can have: 0 while all is exact.
  std::uint64_t floor() const { return floor_; }
  bool empty() const { return entries_.empty(); }
  /// In no order. Valid until the next `add`.
  std::span<const Entry> entries() const { return entries_; }

  /// Heaviest first, and equals by their keys' bytes. Valid until the next `add`.
  template <std::size_t K>
  auto top() const {
    TopK<const Entry*, K, Heavier> best;
    for (const Entry& entry : entries_) best.offer(&entry);
    return best;
  }

 private:
  struct Heavier {
    bool operator()(const Entry* a, const Entry* b) const {
      return a->at_least() != b->at_least() ? a->at_least() > b->at_least()
                                            : bytes_of(view_of(a->key)) < bytes_of(view_of(b->key));
    }
  };

  static KeyView view_of(const Key& key) {
    if constexpr (is_text) {
      return key.view();
    } else {
      return key;  // NOLINT(bugprone-return-const-ref-from-parameter): it is an entry's key
    }
  }

  static std::string_view bytes_of(KeyView key) {
    if constexpr (is_text) {
      return key;
    } else {
      return {reinterpret_cast<const char*>(&key), sizeof key};
    }
  }

  std::uint32_t& slot_for(std::uint64_t hash, std::string_view bytes) {
    for (std::size_t at = hash;; ++at) {
      std::uint32_t& slot = slots_[at & (slots_.size() - 1)];
      if (slot == 0) return slot;
      const Entry& entry = entries_[slot - 1];
      if (entry.hash == hash && bytes_of(view_of(entry.key)) == bytes) return slot;
    }
  }

  Entry& entry_for(KeyView key) {
    const std::string_view bytes = bytes_of(key);
    const std::uint64_t hash = XXH3_64bits_withSeed(bytes.data(), bytes.size(), seed_);
    std::uint32_t* slot = &slot_for(hash, bytes);
    if (*slot != 0) return entries_[*slot - 1];
    if (entries_.size() == weights_.size()) {
      drop_lighter_half();
      slot = &slot_for(hash, bytes);
    }
    *slot = static_cast<std::uint32_t>(entries_.size() + 1);
    Entry& entry = entries_.emplace_back(floor_, hash);
    if constexpr (is_text) {
      entry.key.assign(key);
    } else {
      entry.key = key;
    }
    return entry;
  }

  // Half of the keys weigh at least the median, so the floor stays within 2 / capacity of the
  // total.
  void drop_lighter_half() {
    std::ranges::transform(entries_, weights_.begin(), &Entry::at_most);
    const auto median = weights_.begin() + (std::ssize(weights_) / 2);
    std::ranges::nth_element(weights_, median, std::greater{});
    floor_ = std::max(floor_, *median);
    std::erase_if(entries_, [&](const Entry& entry) { return entry.at_most() <= *median; });
    std::ranges::fill(slots_, 0);
    for (std::uint32_t i = 0; i < entries_.size(); ++i) {
      slot_for(entries_[i].hash, bytes_of(view_of(entries_[i].key))) = i + 1;
    }
  }

  std::uint64_t seed_ = flowtable::RandomSource()();  // so that no sender can make keys collide
  std::vector<Entry> entries_;
  std::vector<std::uint64_t> weights_;  // room to find the median in
  std::vector<std::uint32_t> slots_;    // an entry's number plus 1
  std::uint64_t floor_ = 0;
};

}  // namespace flowtab
