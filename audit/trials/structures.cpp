#include "audit/trials/structures.hpp"

#include <array>
#include <limits>
#include <numeric>
#include <optional>

#include "flowtable/filter/bloom_filter.hpp"
#include "flowtable/table/cuckoo_set.hpp"
#include "flowtable/table/linear_probing_set.hpp"
#include "flowtable/table/perfect_set.hpp"

namespace flowtab::audit {
namespace {

using flowtable::reduce;
using KeyNumbers = std::vector<std::uint32_t>;

std::uint32_t count_of(HashValues hashes) { return static_cast<std::uint32_t>(hashes.size()); }

KeyNumbers numbers_between(std::uint32_t first, std::uint32_t end) {
  KeyNumbers keys(end - first);
  std::iota(keys.begin(), keys.end(), first);
  return keys;
}

/// As erase_if, but with no branch on what is a matter of chance.
template <class Stays>
void keep_if(KeyNumbers& keys, Stays stays) {
  std::uint32_t* end = keys.data();
  for (const std::uint32_t key : keys) {
    *end = key;
    end += stays(key) ? 1 : 0;
  }
  keys.resize(static_cast<std::size_t>(end - keys.data()));
}

/// Counts in bytes fit the cache. `trial` gives nothing if its type of count overflows.
template <class Trial>
auto with_narrow_counts(Trial trial) {
  auto result = trial(std::uint8_t{});
  // NOLINTNEXTLINE(bugprone-unchecked-optional-access): 32 bits count all keys
  return result ? *std::move(result) : trial(std::uint32_t{}).value();
}

/// Nothing if a count overflows.
template <class Count>
std::optional<std::vector<Count>> count_in_bins(HashValues hashes, std::uint32_t bins) {
  std::vector<Count> counts(bins);
  Count* const count = counts.data();
  for (const std::uint32_t hash : hashes) {
    if (++count[reduce(hash, bins)] == 0) return std::nullopt;
  }
  return counts;
}

template <class Count, unsigned Choices>
std::optional<BinFill> fill_least_loaded(const KeyHashes& hashes, flowtable::Placement placement) {
  const std::uint32_t keys = count_of(hashes.of_all(0));
  const bool left = placement == flowtable::Placement::left;
  const std::uint32_t range = left ? keys / Choices : keys;
  const std::uint32_t stride = left ? range : 0;
  std::array<const std::uint32_t*, Choices> values{};
  for (unsigned i = 0; i < Choices; ++i) values[i] = hashes.of_all(i).data();
  std::vector<Count> loads(left ? range * Choices : keys);
  Count* const load = loads.data();
  std::uint32_t non_empty = 0;
  std::uint32_t most = 0;
  for (std::uint32_t key = 0; key < keys; ++key) {
    // The least of these has the least load, and is the first on a tie.
    std::uint64_t best = UINT64_MAX;
#pragma GCC unroll 4
    for (unsigned i = 0; i < Choices; ++i) {
      const std::uint32_t bin = (i * stride) + reduce(values[i][key], range);
      best = std::min(best, ((std::uint64_t{load[bin]} * 4) + i) << 32 | bin);
    }
    const auto before = static_cast<std::uint32_t>(best >> 34);
    load[static_cast<std::uint32_t>(best)] = static_cast<Count>(before + 1);
    non_empty += before == 0 ? 1 : 0;
    most = std::max(most, before + 1);
  }
  if (most > std::numeric_limits<Count>::max()) return std::nullopt;
  const auto bins = static_cast<double>(loads.size());
  return BinFill{1 - ((bins - non_empty) / bins), static_cast<double>(most)};
}

/// A key that is alone in one of its two slots always finds a place, and takes no other key's. So
/// does one that is alone once those are gone. Removes most of these.
void peel(KeyNumbers& keys, HashValues first, HashValues second, std::uint32_t slots) {
  constexpr std::uint8_t crowded = UINT8_MAX;  // and no longer counted
  std::vector<std::uint8_t> counts(std::size_t{2} * slots);
  const auto slots_of = [=, count = counts.data()](std::uint32_t key) {
    return std::pair{count + reduce(first[key], slots), count + slots + reduce(second[key], slots)};
  };
  for (const std::uint32_t key : keys) {
    const auto [one, other] = slots_of(key);
    *one = static_cast<std::uint8_t>(*one + (*one != crowded ? 1 : 0));
    *other = static_cast<std::uint8_t>(*other + (*other != crowded ? 1 : 0));
  }
  for (std::size_t before = SIZE_MAX; keys.size() < before - (before / 16);) {
    before = keys.size();
    keep_if(keys, [&](std::uint32_t key) {
      const auto [one, other] = slots_of(key);
      const unsigned here = *one;
      const unsigned there = *other;
      const auto alone = static_cast<unsigned>(std::min(here, there) == 1);
      *one = static_cast<std::uint8_t>(here - (alone & static_cast<unsigned>(here != crowded)));
      *other = static_cast<std::uint8_t>(there - (alone & static_cast<unsigned>(there != crowded)));
      return alone == 0;
    });
  }
}

/// Some of `all` keys go into a cuckoo table.
Placing place_in_cuckoo(KeyNumbers keys, std::uint32_t all, std::array<HashValues, 2> hashes,
                        std::uint32_t slots) {
  peel(keys, hashes[0], hashes[1], slots);
  Placing placing{all, 0};
  if (keys.empty()) return placing;
  const auto hash = [&](std::uint32_t key, unsigned i) { return hashes[i][key]; };
  flowtable::CuckooSet<std::uint32_t, decltype(hash)> set(slots, hash);
  for (const std::uint32_t key : keys) {
    if (!set.insert(key) && ++placing.failures == max_failures) return {key + 1, max_failures};
  }
  return placing;
}

constexpr std::uint32_t no_key = UINT32_MAX;

/// Whether `last` and the earlier keys of its bin, b in all, get a slot each among b^2. False too
/// for more than eight.
bool separates(HashValues hashes, const KeyNumbers& earlier, std::uint32_t last) {
  std::array<std::uint32_t, 8> values;
  std::uint32_t key = last;
  std::uint32_t size = 0;
  for (; key != no_key && size < values.size(); key = earlier[key]) values[size++] = hashes[key];
  std::uint64_t taken = 0;
  std::uint64_t twice = 0;
  for (std::uint32_t i = 0; i < size; ++i) {
    const std::uint64_t slot = std::uint64_t{1} << reduce(values[i], size * size);
    twice |= taken & slot;
    taken |= slot;
  }
  return key == no_key && twice == 0;
}

/// Segment by segment, a byte for each bit. `position_in(i)` gives a function from keys to bits.
template <class PositionIn>
std::size_t false_positives(std::uint32_t members, std::uint32_t keys, flowtable::BloomShape shape,
                            PositionIn position_in) {
  KeyNumbers strangers = numbers_between(members, keys);
  std::vector<std::uint8_t> marks(shape.segment_bits);
  std::uint8_t* const mark = marks.data();
  for (unsigned i = 0; i < shape.hashes; ++i) {
    const auto segment = static_cast<std::uint8_t>(i + 1);
    const auto position = position_in(i);
#pragma GCC unroll 4
    for (std::uint32_t key = 0; key < members; ++key) mark[position(key)] = segment;
    keep_if(strangers, [=](std::uint32_t key) { return mark[position(key)] == segment; });
  }
  return strangers.size();
}

// Each position follows from the one before. Bit i of each byte is segment i.
[[gnu::noinline]] std::size_t prime_false_positives(HashValues first, HashValues second,
                                                    std::uint32_t members,
                                                    flowtable::BloomShape shape) {
  const std::uint32_t prime = shape.segment_bits;
  std::vector<std::uint8_t> bytes(prime);
  const auto for_each_bit = [=, byte = bytes.data()](std::uint32_t key, auto visit) {
    std::uint32_t at = reduce(first[key], prime);
    const std::uint32_t step = reduce(second[key], prime);
#pragma GCC unroll 8
    for (unsigned i = 0; i < 8; ++i) {
      if (i == shape.hashes) break;
      visit(byte[at], static_cast<std::uint8_t>(1U << i));
      at = std::min(at + step, at + step - prime);
    }
  };
  for (std::uint32_t key = 0; key < members; ++key) {
    for_each_bit(key, [](std::uint8_t& byte, std::uint8_t bit) { byte |= bit; });
  }
  std::size_t positives = 0;
  for (std::uint32_t key = members; key < first.size(); ++key) {
    unsigned found = 0;
    for_each_bit(key, [&](std::uint8_t byte, std::uint8_t bit) { found |= byte & bit; });
    positives += found + 1 == 1U << shape.hashes ? 1 : 0;
  }
  return positives;
}

}  // namespace

std::vector<std::uint64_t> chained_loads(HashValues hashes) {
  return with_narrow_counts([&]<class Count>(Count) -> std::optional<std::vector<std::uint64_t>> {
    const auto loads = count_in_bins<Count>(hashes, count_of(hashes));
    if (!loads) return std::nullopt;
    std::vector<std::uint64_t> histogram;
    for (const std::size_t load : *loads) {
      if (load >= histogram.size()) histogram.resize(load + 1);
      ++histogram[load];
    }
    return histogram;
  });
}

BinFill fill_with_choices(const KeyHashes& hashes, unsigned choices,
                          flowtable::Placement placement) {
  return with_narrow_counts([&]<class Count>(Count) {
    constexpr std::array fills{fill_least_loaded<Count, 1>, fill_least_loaded<Count, 2>,
                               fill_least_loaded<Count, 3>, fill_least_loaded<Count, 4>};
    return fills.at(choices - 1)(hashes, placement);
  });
}

// How many keys pass from one slot to the next does not depend on the order in which they come.
double probes_per_insert(HashValues hashes) {
  const std::uint32_t keys = count_of(hashes);
  const std::uint64_t limit = max_probes_per_key * keys;
  if (const auto homes = count_in_bins<std::uint8_t>(hashes, 2 * keys)) {
    // With no keys from the last slot, the surplus so far less its lowest point passes each slot.
    std::int64_t surplus = 0;
    std::int64_t lowest = 0;
    std::int64_t probes = keys;
    for (const std::uint8_t home : *homes) {
      surplus += home - 1;
      lowest = std::min(lowest, surplus);
      probes += surplus - lowest;
    }
    // Those keys go on until they have filled as many slots that were left free.
    const std::int64_t wrapped = surplus - lowest;
    surplus = lowest = 0;
    for (auto home = homes->begin(); wrapped + lowest > 0; ++home) {
      surplus += *home - 1;
      lowest = std::min(lowest, surplus);
      probes += wrapped + lowest;
    }
    if (static_cast<std::uint64_t>(probes) < limit) return static_cast<double>(probes) / keys;
  }
  const auto hash = [&](std::uint32_t key, unsigned /*i*/) { return hashes[key]; };
  flowtable::LinearProbingSet<std::uint32_t, decltype(hash)> set(2 * keys, hash);
  std::uint32_t inserted = 0;
  while (inserted < keys && set.insert_probes() < limit) set.insert(inserted++);
  return static_cast<double>(set.insert_probes()) / inserted;
}

Placing fill_cuckoo(const KeyHashes& hashes, std::uint32_t slots_per_table) {
  const std::uint32_t keys = count_of(hashes.of_all(0));
  return place_in_cuckoo(numbers_between(0, keys), keys, {hashes.of_all(0), hashes.of_all(1)},
                         slots_per_table);
}

std::vector<std::uint32_t> pass_filters(const KeyHashes& hashes,
                                        std::span<const std::uint32_t> sizes) {
  KeyNumbers keys = numbers_between(0, count_of(hashes.of_all(0)));
  for (unsigned i = 0; i < sizes.size() && !keys.empty(); ++i) {
    std::vector<std::uint8_t> slots(sizes[i]);
    keep_if(keys, [values = hashes.of_all(i), taken = slots.data(), size = sizes[i]](auto key) {
      return std::exchange(taken[reduce(values[key], size)], 1) != 0;
    });
  }
  return keys;
}

Placing fill_filters(const KeyHashes& hashes, std::span<const std::uint32_t> sizes,
                     std::uint32_t cuckoo_slots_per_table) {
  const std::uint32_t keys = count_of(hashes.of_all(0));
  const KeyNumbers passed = pass_filters(hashes, sizes);
  if (passed.empty()) return {keys, 0};
  const auto next = static_cast<unsigned>(sizes.size());
  Placing placing = place_in_cuckoo(passed, keys, {hashes.of_all(next), hashes.of_all(next + 1)},
                                    cuckoo_slots_per_table);
  const auto reached = std::ranges::lower_bound(passed, placing.tried) - passed.begin();
  placing.overflowed = static_cast<std::uint32_t>(reached) - placing.failures;
  return placing;
}

// Each key that joins others in a bin needs some hash that separates them all. One of the first few
// nearly always does.
bool builds_perfectly(const KeyHashes& hashes) {
  constexpr unsigned first_few = 5;  // which the other structures need for all keys anyway
  const HashValues bins = hashes.of_all(0);
  const std::uint32_t keys = count_of(bins);
  KeyNumbers latest(keys, no_key);
  KeyNumbers earlier(keys);
  KeyNumbers joining = numbers_between(0, keys);
  keep_if(joining, [&](std::uint32_t key) {
    earlier[key] = std::exchange(latest[reduce(bins[key], keys)], key);
    return earlier[key] != no_key;
  });
  // Most join just one, and a pair has four slots.
  keep_if(joining, [&, one = hashes.of_all(1), two = hashes.of_all(2)](std::uint32_t key) {
    const std::uint32_t other = earlier[key];
    const std::uint32_t slots_differ = ((one[key] ^ one[other]) | (two[key] ^ two[other])) >> 30;
    return (earlier[other] == no_key ? slots_differ : 0) == 0;
  });
  for (unsigned i = 1; i <= first_few; ++i) {
    const HashValues values = hashes.of_all(i);
    keep_if(joining, [&](std::uint32_t key) { return !separates(values, earlier, key); });
  }
  const auto hash = [&](std::uint32_t key, unsigned i) { return hashes.of_one(key, i); };
  for (const std::uint32_t doubtful : joining) {
    KeyNumbers members;
    std::uint32_t key = std::exchange(latest[reduce(bins[doubtful], keys)], no_key);
    for (; key != no_key; key = earlier[key]) members.push_back(key);
    flowtable::PerfectSet<std::uint32_t, decltype(hash)> bin(1, hash);
    if (!std::all_of(members.rbegin(), members.rend(), [&](auto one) { return bin.insert(one); })) {
      return false;
    }
  }
  return true;
}

double false_positive_rate(const KeyHashes& hashes, std::uint32_t members,
                           flowtable::BloomShape shape, BloomPositions positions) {
  const HashValues first = hashes.of_all(0);
  const HashValues second = hashes.of_all(1);
  const std::uint32_t bits = shape.segment_bits;
  const auto rate = [&](auto position_in) {
    return static_cast<double>(false_positives(members, count_of(first), shape, position_in)) /
           (count_of(first) - members);
  };
  if (positions == BloomPositions::independent) {
    return rate([&](unsigned i) {
      return [bits, values = hashes.of_all(i)](auto key) { return reduce(values[key], bits); };
    });
  }
  if (positions == BloomPositions::double_hashing) {
    return rate([&](unsigned i) {
      return [=](auto key) {
        return reduce(flowtable::double_hash(first[key], second[key], i), bits);
      };
    });
  }
  return static_cast<double>(prime_false_positives(first, second, members, shape)) /
         (count_of(first) - members);
}

}  // namespace flowtab::audit
