#include "support/top_k.hpp"

#include <gtest/gtest.h>

#include <map>
#include <string>
#include <utility>

#include "dataplane/inspect/name_counts.hpp"
#include "support/heavy_hitters.hpp"

namespace flowtab {
namespace {

std::uint64_t skewed_key(flowtable::RandomSource& random, std::uint64_t keys) {
  return random() % (1 + (random() % (1 + (random() % keys))));
}

TEST(TopK, IsTheStartOfAStableSortAfterEveryOffer) {
  using Item = std::pair<std::uint64_t, int>;
  const auto greater = [](const Item& a, const Item& b) { return a.first > b.first; };
  for (std::uint64_t seed = 1; seed <= 20; ++seed) {
    flowtable::RandomSource random(seed);
    TopK<Item, 7, decltype(greater)> top;
    std::vector<Item> all;
    for (int i = 0; i < 60; ++i) {
      const Item item = all.emplace_back(random() % (2 * seed), i);
      const Item* const kept = top.offer(item);
      std::ranges::stable_sort(all, greater);
      const auto best = std::span(all).first(std::min<std::size_t>(all.size(), 7));
      ASSERT_TRUE(std::ranges::equal(top.items(), best)) << seed;
      ASSERT_EQ(kept != nullptr && *kept == item, std::ranges::count(best, item) == 1);
    }
  }
}

TEST(NthGreatest, IsWhatASortPutsInThatPlace) {
  flowtable::RandomSource random(3);
  for (const std::uint64_t kinds : {1UL, 2UL, 30UL, UINT64_MAX}) {
    std::vector<std::uint64_t> values(200);
    for (std::uint64_t& value : values) value = UINT64_MAX - (random() % kinds);
    auto sorted = values;
    std::ranges::sort(sorted, std::greater{});
    for (std::size_t place = 0; place < values.size(); ++place) {
      auto scratch = values;
      ASSERT_EQ(nth_greatest(scratch, place), sorted[place]) << kinds;
    }
  }
}

TEST(HeavyHitters, ABatchAddsAsSingleCallsDo) {
  using Sums = HeavyHitters<std::uint64_t>;
  flowtable::RandomSource random(4);
  Sums singly(64);
  Sums batched(64);
  for (std::uint64_t size = 0; size < 70; ++size) {
    Sums::Batch batch(batched);
    for (std::uint64_t weight = 1; weight <= size; ++weight) {
      singly.add(batch.add(weight) = skewed_key(random, 900), weight);
    }
  }
  const auto fields = [](const Sums::Entry& e) { return std::tuple(e.key, e.value, e.error); };
  EXPECT_TRUE(std::ranges::equal(singly.entries(), batched.entries(), {}, fields, fields));
  EXPECT_EQ(singly.floor(), batched.floor());
  EXPECT_NE(singly.floor(), 0);
}

// With 64 keys or fewer this asks for exact sums.
TEST(HeavyHitters, EveryTrueSumLiesWithinItsErrorAlsoAfterMerging) {
  for (const std::uint64_t keys : {1U, 64U, 100U, 900U, 1'000'000U}) {
    flowtable::RandomSource random(keys);
    std::map<std::uint64_t, std::uint64_t> truth;
    HeavyHitters<std::uint64_t> all(64);
    for (int part = 0; part < 5; ++part) {
      HeavyHitters<std::uint64_t> sketch(64);
      std::uint64_t total = 0;
      for (int i = 0; i < 3000; ++i) {
        const std::uint64_t key = skewed_key(random, keys);
        const std::uint64_t weight = 1 + (random() % (part == 0 ? 1 : 1500));
        truth[key] += weight;
        total += weight;
        sketch.add(key, weight);
      }
      EXPECT_LE(sketch.floor(), keys <= 64 ? 0 : 2 * total / 64);
      all.add(sketch);
    }
    const auto top = all.top<64>();
    EXPECT_TRUE(std::ranges::is_sorted(top.items(), std::greater{},
                                       [](const auto* entry) { return entry->value; }));
    for (const auto* entry : top.items()) {
      EXPECT_LE(entry->at_least(), truth[entry->key]);
      EXPECT_GE(entry->at_most(), std::exchange(truth[entry->key], 0));
      EXPECT_LE(entry->error, all.floor());
    }
    for (const auto& [key, sum] : truth) EXPECT_LE(sum, all.floor());
  }
}

TEST(NameCounts, KeepsAFrequentNameAmongManyThatComeOnce) {
  NameCounts counts;
  for (int i = 0; i < 20000; ++i) {
    counts.count(i % 100 == 0 ? "often.example" : std::to_string(i) + ".example");
  }
  InspectionStats stats;
  counts.copy_leading(stats.leading);
  EXPECT_EQ(stats.leading[0].name.view(), "often.example");
  EXPECT_EQ(stats.leading[0].flows, 200);
  EXPECT_EQ(stats.leading[1].flows, 1);
}

}  // namespace
}  // namespace flowtab
