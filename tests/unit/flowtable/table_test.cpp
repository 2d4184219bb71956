#include <gtest/gtest.h>

#include <map>

#include "flowtable/table/choice_table.hpp"
#include "flowtable/table/filter_set.hpp"
#include "flowtable/table/ideal_loads.hpp"
#include "flowtable/table/linear_probing_set.hpp"
#include "flowtable/table/perfect_set.hpp"
#include "tests/unit/keys.hpp"

namespace flowtable {
namespace {

using flowtab::test::numbered_key;

struct Entry {
  Key<13> key;
  std::uint64_t value;
};
using Table = ChoiceTable<Entry>;

// Each visit inserts or erases, so later items of a burst meet stale guesses.
void check_against_map(Family family, unsigned choices) {
  RandomSource random(choices);
  Table table(7, choices, family, random);
  std::map<std::uint64_t, std::uint32_t> model;
  for (int round = 0; round < 60; ++round) {
    if (round % 12 == 11) table.grow(table.capacity() * 3);
    std::vector<Entry> items(random() % 600);
    for (Entry& item : items) {
      item.value = random() % (std::uint64_t{3} * table.capacity());
      item.key = numbered_key<13>(item.value);
    }
    table.find_burst(std::span<const Entry>(items),
                     [&](const Entry& item, std::uint32_t entry, const Table::Probe& probe) {
                       const auto known = model.find(item.value);
                       ASSERT_EQ(entry, known == model.end() ? Table::none : known->second);
                       if (entry == Table::none) {
                         entry = table.insert(item.key, probe);
                         ASSERT_EQ(entry == Table::none, model.size() == table.capacity());
                         if (entry != Table::none) model[item.value] = entry;
                       } else if (random() % 2 == 0) {
                         table.erase(entry);
                         model.erase(known);
                       }
                     });
    std::uint64_t in_buckets = 0;
    for (std::size_t load = 0; load < table.bucket_loads().size(); ++load) {
      in_buckets += load * table.bucket_loads()[load];
    }
    ASSERT_EQ(in_buckets, model.size());
  }
}

TEST(PageArray, KeepsItsContentsAndZeroesTheRestAsItGrowsOntoHugePages) {
  PageArray<std::uint32_t> array(3000);
  array[0] = 1;
  array[2999] = 2;  // after a page that was never touched
  for (const std::size_t size : {100'000U, 400'000U, 2'000'000U}) {
    array.grow(size);
    ASSERT_EQ(array.size(), size);
    EXPECT_EQ(array[0], 1U);
    EXPECT_EQ(array[2999], 2U);
    EXPECT_EQ(static_cast<std::size_t>(std::count(array.data(), array.data() + size, 0U)),
              size - 2);
  }
}

TEST(ChoiceTable, BehavesLikeAMapThroughInsertsErasesAndGrowth) {
  for (const FamilyInfo& info : families) {
    for (unsigned choices = 1; choices <= 4; ++choices) check_against_map(info.family, choices);
  }
}

TEST(ChoiceTable, HoldsItsCapacityWhenEveryKeyHasTheSameBucket) {
  RandomSource random(1);
  Table table(200, 1, Family::tabulation, random);
  std::vector<Key<13>> keys;
  for (std::uint64_t i = 0; keys.size() < 200; ++i) {
    if (table.probe(numbered_key<13>(i)).buckets[0] == 0) keys.push_back(numbered_key<13>(i));
  }
  for (int round = 0; round < 3; ++round) {
    for (const auto& key : keys) ASSERT_NE(table.insert(key), Table::none);
    std::ranges::shuffle(keys, random);
    for (const auto& key : keys) {
      ASSERT_NE(table.find(key), Table::none);
      table.erase(table.find(key));
      ASSERT_EQ(table.find(key), Table::none);
    }
  }
}

TEST(ChoiceTable, TellsApartKeysWithTheSameBucketAndTag) {
  RandomSource random(1);
  Table table(1 << 16, 1, Family::tabulation, random);
  const detail::SlotFormat format(table.capacity());
  std::map<std::pair<std::uint32_t, std::uint32_t>, Key<13>> seen;
  std::vector<Entry> twins;
  while (twins.empty()) {
    const auto key = flowtab::test::random_key<13>(random);
    const Table::Probe probe = table.probe(key);
    const auto [other, added] =
        seen.emplace(std::pair{probe.buckets[0], format.tag(probe.hash)}, key);
    if (!added) twins = {{other->second, 0}, {key, 0}};
  }
  const auto found = [&] {
    std::vector<std::uint32_t> entries;
    table.find_burst(std::span<const Entry>(twins),
                     [&](const Entry& /*item*/, std::uint32_t entry,
                         const Table::Probe& /*probe*/) { entries.push_back(entry); });
    return entries;
  };
  const std::uint32_t first = table.insert(twins[0].key);
  EXPECT_EQ(found(), (std::vector{first, Table::none}));
  const std::uint32_t second = table.insert(twins[1].key);
  EXPECT_EQ(found(), (std::vector{first, second}));
  table.erase(first);
  EXPECT_EQ(found(), (std::vector{Table::none, second}));
}

TEST(ChoiceTable, TellsOfLikelyMissesWithTheItemOrWithout) {
  RandomSource random(1);
  Table table(64, 2, Family::tabulation, random);
  const std::vector<Entry> items{{{{1}}, 0}, {{{2}}, 0}};
  table.insert(items[0].key);
  std::vector<std::uint64_t> hashes;
  const auto visit = [](const auto&... /*arguments*/) {};
  table.find_burst(std::span(items), visit,
                   [&](const Table::Probe& probe) { hashes.push_back(probe.hash); });
  table.find_burst(std::span(items), visit, [&](const Entry& item, const auto& /*probe*/) {
    hashes.push_back(table.probe(item.key).hash);
  });
  EXPECT_EQ(hashes, std::vector(2, table.probe(items[1].key).hash));
}

template <unsigned Width>
void expect_guesses_to_find_what_was_added(unsigned choices, bool by_vectors) {
  constexpr std::uint32_t count = 61;
  constexpr std::uint32_t capacity = 1000;
  detail::BucketIndex index(capacity);
  const detail::Lookup<Width> plain{&index[0], index.count(), choices == Width, index.format()};
  detail::RunLookup<Width> lookups(plain, by_vectors);
  RandomSource random(choices);
  std::vector<std::uint32_t> expected;
  std::uint64_t expected_misses = 0;
  for (std::uint32_t i = 0; i < count; ++i) {
    const std::uint64_t first = i == 5 ? 0 : random();  // a tag of 0 must not match a free slot
    const std::uint64_t second = Width == 2 ? first : random();
    lookups.hashes(0)[i] = first;
    lookups.hashes((Width / 2) - 1)[i] = second;
    const bool absent = i % 3 == 2;
    expected.push_back(absent ? Table::none : (capacity - 1) * i / (count - 1));
    expected_misses |= std::uint64_t{absent} << i;
    const std::uint32_t bucket = plain.aim(first, second).buckets[random() % choices];
    if (!absent) index.add(bucket, index.load(bucket), first, expected.back());
  }
  lookups.aim(count);
  EXPECT_EQ(lookups.guess(0, count), expected_misses);
  for (std::uint32_t i = 0; i < count; ++i) {
    EXPECT_EQ(lookups.guessed(i), expected[i]);
    EXPECT_EQ(lookups.probe(i).buckets,
              plain.aim(lookups.hashes(0)[i], lookups.hashes((Width / 2) - 1)[i]).buckets);
  }
}

TEST(RunLookup, GuessesTheSameWithAndWithoutVectors) {
  for (const bool by_vectors : {false, detail::has_avx2()}) {
    for (const unsigned choices : {1U, 2U}) {
      expect_guesses_to_find_what_was_added<2>(choices, by_vectors);
      expect_guesses_to_find_what_was_added<4>(choices + 2, by_vectors);
    }
  }
}

// A count of buckets varies less than a Poisson one; six of its deviations, plus the O(1) by which
// a finite table differs from the fluid limit.
TEST(ChoiceTable, BucketLoadsFollowTheFluidLimit) {
  constexpr std::uint32_t flows = 100'000;
  for (unsigned choices = 1; choices <= 4; ++choices) {
    RandomSource random(choices);
    Table table(flows, choices, Family::tabulation, random);
    while (!table.full()) table.insert(flowtab::test::random_key<13>(random));
    const auto ideal = ideal_loads(5, choices);
    for (std::size_t load = 0; load < 20; ++load) {
      const double expected = ideal[load] * flows / 5;
      EXPECT_NEAR(static_cast<double>(table.bucket_loads()[load]), expected,
                  (6 * std::sqrt(expected)) + 2);
    }
  }
}

TEST(ChoiceTable, RefusesImpossibleShapes) {
  RandomSource random(1);
  EXPECT_THROW(Table(0, 2, Family::tabulation, random), std::invalid_argument);
  EXPECT_THROW(Table(8, 5, Family::tabulation, random), std::invalid_argument);
}

TEST(IdealLoads, MatchClosedForms) {
  EXPECT_NEAR(ideal_loads(1, 1)[3], std::exp(-1) / 6, 1e-5);  // Poisson
  EXPECT_NEAR(1 - ideal_loads(1, 2)[0], std::tanh(1), 1e-5);  // s' = 1 - s^2
}

TEST(TagBucket, VectorAndPortableMatchingAgree) {
  RandomSource random(1);
  std::array<detail::TagBucket, 2> buckets{};
  const std::uint32_t mask = detail::SlotFormat(1000).tag_mask();
  const auto some_slot = [&] { return static_cast<std::uint32_t>(random() & 0x80000601); };
  for (int round = 0; round < 2000; ++round) {
    for (auto& bucket : buckets) std::ranges::generate(bucket.slots, some_slot);
    const std::uint32_t tag = some_slot() & mask;
    ASSERT_EQ(match_tags(buckets[0], buckets[1], tag, mask),
              match_tags_portable(buckets[0], buckets[1], tag, mask));
  }
}

TEST(SlotFormat, KeepsTheLastEntryApartFromItsTagAndNoTagLooksFree) {
  for (const std::uint32_t capacity : {1U, 2U, 1000U, 1024U, 1025U, Table::max_capacity}) {
    const detail::SlotFormat format(capacity);
    for (const std::uint64_t hash : {0ULL, 1ULL, 0xffffffffULL, ~0ULL}) {
      EXPECT_NE(format.tag(hash), 0U);
      EXPECT_EQ(format.entry(format.tag(hash) | (capacity - 1)), capacity - 1);
    }
  }
}

using Hashes = IndependentHashes<13>;

template <class Set>
void expect_set_behaviour(Set set) {
  for (std::uint64_t i = 0; i < 1000; ++i) ASSERT_TRUE(set.insert(numbered_key<13>(2 * i)));
  for (std::uint64_t i = 0; i < 2000; ++i) ASSERT_EQ(set.contains(numbered_key<13>(i)), i % 2 == 0);
  for (std::uint64_t i = 0; i < 1000; ++i) ASSERT_FALSE(set.insert(numbered_key<13>(2 * i)));
}

TEST(Sets, FindWhatWasInsertedAndNothingElse) {
  RandomSource random(1);
  const Hashes hashes(Family::poly5, 32, random);
  expect_set_behaviour(ChainedSet<Key<13>, Hashes>(700, hashes));
  expect_set_behaviour(ChainedSet<Key<13>, Hashes>(700, hashes, 3));
  expect_set_behaviour(ChainedSet<Key<13>, Hashes>(700, hashes, 3, Placement::left));
  expect_set_behaviour(LinearProbingSet<Key<13>, Hashes>(1100, hashes));
  expect_set_behaviour(CuckooSet<Key<13>, Hashes>(1500, hashes));
  expect_set_behaviour(FilterSet<Key<13>, Hashes>(std::array{500U, 250U}, 700, hashes));
  expect_set_behaviour(PerfectSet<Key<13>, Hashes>(1000, hashes));
}

template <class Set>
void expect_refusals_to_lose_nothing(Set set) {
  std::vector<bool> taken;
  taken.reserve(300);
  for (std::uint64_t i = 0; i < 300; ++i) taken.push_back(set.insert(numbered_key<13>(i)));
  EXPECT_GT(std::ranges::count(taken, false), 0);
  for (std::uint64_t i = 0; i < 300; ++i) EXPECT_EQ(set.contains(numbered_key<13>(i)), taken[i]);
}

TEST(Sets, ARefusedInsertLosesNothing) {
  RandomSource random(1);
  const Hashes hashes(Family::poly5, 32, random);
  expect_refusals_to_lose_nothing(LinearProbingSet<Key<13>, Hashes>(100, hashes));
  expect_refusals_to_lose_nothing(CuckooSet<Key<13>, Hashes>(100, hashes));
  expect_refusals_to_lose_nothing(FilterSet<Key<13>, Hashes>(std::array{50U}, 50, hashes));
  expect_refusals_to_lose_nothing(PerfectSet<Key<13>, Hashes>(1, hashes));
}

}  // namespace
}  // namespace flowtable
