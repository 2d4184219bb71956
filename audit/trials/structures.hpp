#pragma once

// What the sets and filters of flowtable/ would do with distinct keys, from their hash values
// alone. Most of it follows from counts, in passes that stay in the cache and hardly branch. What
// does not is left to those classes.

#include <cstdint>
#include <functional>
#include <span>
#include <vector>

#include "flowtable/filter/bloom_shape.hpp"
#include "flowtable/table/chained_set.hpp"

namespace flowtab::audit {

/// One 32-bit hash value for each key, in the keys' order.
using HashValues = std::span<const std::uint32_t>;

/// As many independent 32-bit hashes of the same keys as are asked for.
struct KeyHashes {
  std::function<HashValues(unsigned i)> of_all;
  std::function<std::uint32_t(std::uint32_t key, unsigned i)> of_one;
};

// A hopeless hash can make a structure quadratic; past this much work, a trial stops early.
constexpr std::uint64_t max_probes_per_key = 64;
constexpr std::uint32_t max_failures = 1024;  // which gives their rate to 3%

/// In as many bins as keys, how many hold 0, 1, 2, ... keys.
std::vector<std::uint64_t> chained_loads(HashValues hashes);

struct BinFill {
  double non_empty_fraction;
  double max_load;
};

/// In as many bins as keys.
BinFill fill_with_choices(const KeyHashes& hashes, unsigned choices,
                          flowtable::Placement placement);

/// In twice as many slots as keys.
double probes_per_insert(HashValues hashes);

/// Of the keys that were tried before the trial stopped.
struct Placing {
  std::uint32_t tried;
  std::uint32_t failures;
  std::uint32_t overflowed = 0;  ///< those that passed all filters, and found a place behind them

  double failure_rate() const { return static_cast<double>(failures) / tried; }
  friend bool operator==(const Placing&, const Placing&) = default;
};

Placing fill_cuckoo(const KeyHashes& hashes, std::uint32_t slots_per_table);

/// The keys that find their slot taken in each of these filters.
std::vector<std::uint32_t> pass_filters(const KeyHashes& hashes,
                                        std::span<const std::uint32_t> sizes);

Placing fill_filters(const KeyHashes& hashes, std::span<const std::uint32_t> sizes,
                     std::uint32_t cuckoo_slots_per_table);

/// Whether two-level hashing, with as many bins as keys, takes every key.
bool builds_perfectly(const KeyHashes& hashes);

enum class BloomPositions : std::uint8_t {
  independent,
  double_hashing,
  modulo_prime,  ///< MV08 5.5: segments of a prime size p, and the bit h0 + i h1 mod p in segment i
};

/// The filter takes the first `members` keys, and is asked about the rest. Up to 8 segments.
double false_positive_rate(const KeyHashes& hashes, std::uint32_t members,
                           flowtable::BloomShape shape, BloomPositions positions);

}  // namespace flowtab::audit
