#pragma once

#define XXH_INLINE_ALL
#include <xxhash.h>

#include <cstdint>
#include <cstring>
#include <string_view>
#include <utility>
#include <vector>

#include "flowtable/hash/random_source.hpp"
#include "support/selection.hpp"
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
    Entry(const Value& first, std::uint64_t missed, std::uint64_t key_hash)
        : value(first), error(missed), hash(key_hash) {}

    Value value;  ///< since the key was last taken in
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

  /// Gathers additions and makes them in order, a few dozen at a time, so that their cache misses
  /// overlap. The last are made when it goes.
  class Batch {
   public:
    explicit Batch(HeavyHitters& sums) : sums_(sums) {}
    Batch(const Batch&) = delete;
    Batch& operator=(const Batch&) = delete;
    ~Batch() { flush(); }

    /// The caller fills in the key where it lies: a copy would wait for the stores of its parts.
    Key& add(const Value& value) {
      if (size_ == most) flush();
      values_[size_] = value;
      return keys_[size_++];
    }

   private:
    static constexpr std::size_t most = 32;

    [[gnu::noinline, gnu::flatten]] void flush() {
      const std::size_t count = std::exchange(size_, 0);
      std::array<std::uint64_t, most> hashes;
      for (std::size_t i = 0; i < count; ++i) {
        hashes[i] = sums_.hash_of(keys_[i]);
        __builtin_prefetch(&sums_.slot_at(hashes[i]));
      }
      for (std::size_t i = 0; i < count; ++i) sums_.add(keys_[i], hashes[i], values_[i]);
    }

    HeavyHitters& sums_;
    std::size_t size_ = 0;
    std::array<Key, most> keys_;
    std::array<Value, most> values_;
  };

  /// It is exact up to this many keys, a power of two. With the slots at most a quarter full,
  /// linear probing reads under 1.4 of them on average (Knuth).
  explicit HeavyHitters(std::size_t capacity)
      : weights_(capacity),
        scratch_(capacity),
        slots_(4 * capacity),
        number_mask_(static_cast<std::uint32_t>((2 * capacity) - 1)) {
    entries_.reserve(capacity);
  }

  void add(KeyView key, const Value& value) { add(key, hash_of(key), value); }

  void add(const HeavyHitters& other) {
    // A key may have had up to `floor_` in the part that lacks it.
    for (Entry& entry : entries_) entry.error += other.floor_;
    floor_ += other.floor_;
    for (const Entry& theirs : other.entries_) {
      const KeyView key = view_of(theirs.key);
      add(key, hash_of(key), theirs.value).error -= other.floor_ - theirs.error;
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
  using Secret = std::array<std::uint64_t, is_text ? 1 : 1 + ((sizeof(Key) + 15) / 16 * 2)>;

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

  static bool is_same(KeyView one, KeyView other) {
    if constexpr (is_text) {
      return one == other;
    } else {
      return std::memcmp(&one, &other, sizeof(Key)) == 0;
    }
  }

  static std::uint64_t folded_product(std::uint64_t one, std::uint64_t other) {
    __extension__ const auto product = static_cast<unsigned __int128>(one) * other;
    return static_cast<std::uint64_t>(product) ^ static_cast<std::uint64_t>(product >> 64);
  }

  // Plain data takes XXH3's step, but with a secret that need not be derived for each key.
  std::uint64_t hash_of(KeyView key) const {
    const std::string_view bytes = bytes_of(key);
    if constexpr (is_text) {
      return XXH3_64bits_withSeed(bytes.data(), bytes.size(), secret_[0]);
    } else {
      const auto masked_word = [&](std::size_t at) {
        std::uint64_t word = 0;
        if (at < sizeof key) std::memcpy(&word, &bytes[at], std::min(sizeof word, sizeof key - at));
        return word ^ secret_[1 + (at / 8)];
      };
      std::uint64_t sum = 0;
#pragma GCC unroll 4
      for (std::size_t at = 0; at < sizeof key; at += 16) {
        sum += folded_product(masked_word(at), masked_word(at + 8));
      }
      return folded_product(sum, secret_[0]);
    }
  }

  static Secret draw_secret() {
    flowtable::RandomSource random;
    Secret secret;
    for (std::uint64_t& word : secret) word = random();
    return secret;
  }

  std::uint32_t& slot_at(std::uint64_t place) { return slots_[place & ((2 * number_mask_) + 1)]; }
  std::uint32_t tag_of(std::uint64_t hash) const {
    return static_cast<std::uint32_t>(hash >> 32) & ~number_mask_;
  }

  Entry& add(KeyView key, std::uint64_t hash, const Value& value) {
    std::uint64_t place = hash;
    for (; slot_at(place) != 0; ++place) {
      const std::uint32_t number = slot_at(place) ^ tag_of(hash);
      if (number > number_mask_ || !is_same(view_of(entries_[number - 1].key), key)) continue;
      entries_[number - 1].value += value;
      return entries_[number - 1];
    }
    if (entries_.size() == weights_.size()) [[unlikely]] {
      drop_lighter_half();
      place = hash;
    }
    Entry& entry = entries_.emplace_back(value, floor_, hash);
    if constexpr (is_text) {
      entry.key.assign(key);
    } else {
      entry.key = key;
    }
    give_slot(place, hash, entries_.size());
    return entry;
  }

  void give_slot(std::uint64_t place, std::uint64_t hash, std::size_t number) {
    while (slot_at(place) != 0) ++place;
    slot_at(place) = tag_of(hash) | static_cast<std::uint32_t>(number);
  }

  // Half of the keys weigh at least the median, so the floor stays within 2 / capacity of the
  // total.
  [[gnu::noinline]] void drop_lighter_half() {
    const std::size_t count = entries_.size();
    for (std::size_t i = 0; i < count; ++i) scratch_[i] = weights_[i] = entries_[i].at_most();
    const std::uint64_t median = nth_greatest(scratch_, count / 2);
    floor_ = std::max(floor_, median);
    // They are listed first, since a branch on which stay would be mispredicted.
    std::size_t staying = 0;
    for (std::size_t i = 0; i < count; ++i) {
      scratch_[staying] = i;
      staying += static_cast<std::size_t>(weights_[i] > median);
    }
    for (std::size_t i = 0; i < staying; ++i) entries_[i] = entries_[scratch_[i]];
    entries_.erase(entries_.begin() + static_cast<std::ptrdiff_t>(staying), entries_.end());
    std::memset(slots_.data(), 0, slots_.size() * sizeof slots_[0]);
    for (std::size_t i = 0; i < entries_.size(); ++i) {
      give_slot(entries_[i].hash, entries_[i].hash, i + 1);
    }
  }

  Secret secret_ = draw_secret();  // so that no sender can make keys collide
  std::vector<Entry> entries_;
  std::vector<std::uint64_t> weights_;  // this and the next are only for dropping
  std::vector<std::uint64_t> scratch_;
  // An entry's number, from 1, under a tag from its hash. So a new key reads no entry.
  std::vector<std::uint32_t> slots_;
  std::uint32_t number_mask_;
  std::uint64_t floor_ = 0;
};

}  // namespace flowtab
