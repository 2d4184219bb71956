#include "audit/trials/structures.hpp"

#include <gtest/gtest.h>

#include <numeric>

#include "flowtable/filter/bloom_filter.hpp"
#include "flowtable/hash/random_source.hpp"
#include "flowtable/table/filter_set.hpp"
#include "flowtable/table/linear_probing_set.hpp"
#include "flowtable/table/perfect_set.hpp"

namespace flowtab::audit {
namespace {

using flowtable::Placement;

/// 32 hashes of some keys, which serve both the library's classes and the trials.
struct HashTable {
  std::uint32_t keys;
  std::vector<std::vector<std::uint32_t>> values;

  auto for_sets() const {
    return [this](std::uint32_t key, unsigned i) { return values[i][key]; };
  }
  KeyHashes for_trials() const {
    return {[this](unsigned i) { return HashValues(values[i]); }, for_sets()};
  }
};

/// From sound to hopeless: few distinct values, all near the end, and twins that no hash parts.
const std::vector<HashTable>& hash_tables() {
  static const std::vector<HashTable> tables = [] {
    flowtable::RandomSource random(1);
    std::vector<HashTable> all;
    const auto add = [&](std::uint32_t keys, std::uint32_t stuck_bits) -> HashTable& {
      HashTable table{keys, {32, std::vector<std::uint32_t>(keys)}};
      for (auto& hash : table.values) {
        for (auto& value : hash) value = flowtable::half(random(), 0) | stuck_bits;
      }
      return all.emplace_back(std::move(table));
    };
    for (std::uint32_t keys = 16; keys < 100; ++keys) add(keys, keys % 3 == 0 ? 0xc0000000 : 0);
    for (const std::uint32_t stuck : {0U, 0x80000000U, 0x55555555U, 0x3fffffffU}) add(1501, stuck);
    for (auto& hash : add(500, 0).values) hash[400] = hash[7];
    return all;
  }();
  return tables;
}

template <class Set>
Placing insert_until_hopeless(Set& set, std::uint32_t keys) {
  Placing placing{0, 0};
  while (placing.tried < keys && placing.failures < max_failures) {
    placing.failures += set.insert(placing.tried++) ? 0U : 1U;
  }
  return placing;
}

TEST(Structures, BinsFillAsInAChainedSet) {
  for (const HashTable& table : hash_tables()) {
    for (unsigned choices = 1; choices <= 4; ++choices) {
      for (const Placement placement : {Placement::anywhere, Placement::left}) {
        flowtable::ChainedSet<std::uint32_t, decltype(table.for_sets())> set(
            table.keys, table.for_sets(), choices, placement);
        insert_until_hopeless(set, table.keys);
        const auto loads = set.loads();
        const BinFill fill = fill_with_choices(table.for_trials(), choices, placement);
        const double bins = std::accumulate(loads.begin(), loads.end(), 0.0);
        ASSERT_EQ(fill.non_empty_fraction, 1 - (static_cast<double>(loads[0]) / bins));
        ASSERT_EQ(fill.max_load, loads.size() - 1);
        ASSERT_TRUE(choices > 1 || chained_loads(table.values[0]) == loads);
      }
    }
  }
}

TEST(Structures, ProbesAreThoseOfALinearProbingSet) {
  for (const HashTable& table : hash_tables()) {
    flowtable::LinearProbingSet<std::uint32_t, decltype(table.for_sets())> set(2 * table.keys,
                                                                               table.for_sets());
    std::uint32_t inserted = 0;
    while (inserted < table.keys && set.insert_probes() < max_probes_per_key * table.keys) {
      set.insert(inserted++);
    }
    ASSERT_EQ(probes_per_insert(table.values[0]),
              static_cast<double>(set.insert_probes()) / inserted);
  }
}

TEST(Structures, KeysFailAsInTheCuckooAndFilterSets) {
  unsigned stopped_early = 0;
  for (const HashTable& table : hash_tables()) {
    using Hashes = decltype(table.for_sets());
    flowtable::CuckooSet<std::uint32_t, Hashes> cuckoo(table.keys, table.for_sets());
    ASSERT_EQ(fill_cuckoo(table.for_trials(), table.keys),
              insert_until_hopeless(cuckoo, table.keys));

    const std::array sizes{table.keys / 2, table.keys / 4};
    flowtable::FilterSet<std::uint32_t, Hashes> filters(sizes, table.keys / 4, table.for_sets());
    Placing expected = insert_until_hopeless(filters, table.keys);
    expected.overflowed = static_cast<std::uint32_t>(filters.overflowed());
    ASSERT_EQ(fill_filters(table.for_trials(), sizes, table.keys / 4), expected);
    stopped_early += expected.tried < table.keys ? 1 : 0;
  }
  EXPECT_GT(stopped_early, 0);
}

TEST(Structures, PerfectHashingFailsWhenAPerfectSetDoes) {
  std::array<unsigned, 2> outcomes{};
  for (const HashTable& table : hash_tables()) {
    flowtable::PerfectSet<std::uint32_t, decltype(table.for_sets())> set(table.keys,
                                                                         table.for_sets());
    std::uint32_t taken = 0;
    while (taken < table.keys && set.insert(taken)) ++taken;
    ASSERT_EQ(builds_perfectly(table.for_trials()), taken == table.keys);
    ++outcomes[taken == table.keys ? 1 : 0];
  }
  EXPECT_GT(std::ranges::min(outcomes), 2);
}

TEST(Structures, FalsePositivesAreThoseOfABloomFilter) {
  for (const HashTable& table : hash_tables()) {
    const std::uint32_t members = table.keys / 2;
    const flowtable::BloomShape shape{3 + (table.keys % 6), table.keys < 100 ? 31U : 509U};
    const auto expect_like = [&](BloomPositions positions, auto hashes) {
      flowtable::BloomFilter<std::uint32_t, decltype(hashes)> filter(shape, hashes);
      double positives = 0;
      for (std::uint32_t key = 0; key < members; ++key) filter.insert(key);
      for (auto key = members; key < table.keys; ++key) positives += filter.contains(key) ? 1 : 0;
      EXPECT_EQ(false_positive_rate(table.for_trials(), members, shape, positions),
                positives / (table.keys - members));
    };
    expect_like(BloomPositions::independent, table.for_sets());
    expect_like(BloomPositions::double_hashing,
                flowtable::DoubleHashing<decltype(table.for_sets())>{table.for_sets()});
    expect_like(BloomPositions::modulo_prime, [&](std::uint32_t key, unsigned i) {
      const std::uint32_t prime = shape.segment_bits;
      const std::uint32_t bit = (flowtable::reduce(table.values[0][key], prime) +
                                 (i * flowtable::reduce(table.values[1][key], prime))) %
                                prime;
      return (bit + 1) * (UINT32_MAX / prime);  // which the filter reduces to that bit
    });
  }
}

}  // namespace
}  // namespace flowtab::audit
