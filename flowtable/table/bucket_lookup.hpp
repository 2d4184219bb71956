#pragma once

#include "flowtable/hash/key.hpp"
#include "flowtable/memory/prefetch.hpp"
#include "flowtable/table/tag_bucket.hpp"

namespace flowtable::detail {

inline constexpr unsigned max_choices = 4;

/// Where a key may live. Valid until the table grows.
struct Probe {
  std::array<std::uint32_t, max_choices> buckets;
  std::uint64_t hash;  ///< the bits behind the first two choices
};

struct Guess {
  std::uint32_t entry;  // some entry's number even when there is no match
  bool matched;
};

/// What a lookup needs of the table, for 2 or 4 buckets. As a local copy it stays in registers,
/// whatever a visitor writes to. With an odd d the last choice is repeated, to make a pair.
template <unsigned Width>
struct Lookup {
  const TagBucket* buckets;
  std::uint32_t count;
  unsigned last_half;
  SlotFormat format;

  [[gnu::always_inline]] Probe aim(std::uint64_t first, std::uint64_t second) const {
    const auto bucket = [&](std::uint64_t hash, unsigned which) {
      return reduce(half(hash, which), count);
    };
    if constexpr (Width == 2) return {{bucket(first, 0), bucket(first, last_half), 0, 0}, first};
    return {{bucket(first, 0), bucket(first, 1), bucket(second, 0), bucket(second, last_half)},
            first};
  }

  [[gnu::always_inline]] void prefetch(const Probe& probe) const {
#pragma GCC unroll 4
    for (unsigned choice = 0; choice < Width; ++choice) {
      prefetch_line(&buckets[probe.buckets[choice]]);
    }
  }

  /// The first entry with the probe's tag, which is nearly always the key's own. It takes no
  /// branch: which bucket holds a key cannot be predicted.
  [[gnu::always_inline]] Guess guess(const Probe& probe) const {
    std::uint64_t hits = 0;
#pragma GCC unroll 2
    for (unsigned pair = 0; pair < Width; pair += 2) {
      hits |= match_tags(buckets[probe.buckets[pair]], buckets[probe.buckets[pair + 1]],
                         format.tag(probe.hash), format.tag_mask())
              << (8 * pair);
    }
    const auto hit = static_cast<unsigned>(std::countr_zero(hits | std::uint64_t{1} << 32));
    const std::uint64_t first_pair = std::uint64_t{probe.buckets[1]} << 32 | probe.buckets[0];
    const std::uint32_t bucket =
        Width == 2 ? half(first_pair, hit / 8 % 2) : probe.buckets[hit / 8 % Width];
    return {format.entry(buckets[bucket].slots[hit % 8]), hits != 0};
  }

  /// True only if no entry can have the probe's key.
  [[gnu::always_inline]] bool absent(const Probe& probe) const {
    bool full = false;
#pragma GCC unroll 4
    for (unsigned choice = 0; choice < Width; ++choice) {
      full |= buckets[probe.buckets[choice]].full();
    }
    return !full && !guess(probe).matched;
  }
};

}  // namespace flowtable::detail
