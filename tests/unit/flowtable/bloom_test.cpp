#include <gtest/gtest.h>

#include "flowtable/filter/rotating_bloom.hpp"
#include "flowtable/hash/hash_function.hpp"
#include "tests/unit/keys.hpp"

namespace flowtable {
namespace {

using flowtab::test::numbered_key;

// False positives are binomial. Six deviations, which also covers the spread of the fill.
double tolerance(double rate, double queries) { return 6 * std::sqrt(rate / queries); }

template <class Hashes>
void expect_target_rate(const Hashes& hashes) {
  constexpr std::uint64_t members = 20'000;
  constexpr std::uint64_t queries = 100'000;
  BloomFilter<Key<13>, Hashes> filter(BloomShape::for_rate(members, 0.01), hashes);
  for (std::uint64_t i = 0; i < members; ++i) filter.insert(numbered_key<13>(i));
  for (std::uint64_t i = 0; i < members; ++i) ASSERT_TRUE(filter.contains(numbered_key<13>(i)));
  double positives = 0;
  for (std::uint64_t i = 0; i < queries; ++i) {
    positives += filter.contains(numbered_key<13>(members + i)) ? 1 : 0;
  }
  EXPECT_NEAR(positives / queries, 0.01, tolerance(0.01, queries));
}

TEST(BloomFilter, MeetsItsTargetRateWithIndependentAndWithTwoHashes) {
  RandomSource random(1);
  const IndependentHashes<13> hashes(Family::poly4, 7, random);
  expect_target_rate(hashes);
  expect_target_rate(DoubleHashing<IndependentHashes<13>>{hashes});
}

TEST(BloomShape, TakesTheTextbookBitsPerKey) {
  const BloomShape shape = BloomShape::for_rate(1'000'000, 1.0 / 1024);
  EXPECT_EQ(shape.hashes, 10);
  EXPECT_NEAR(static_cast<double>(shape.bits()) / 1e6, 10 / std::log(2), 1e-3);
}

TEST(RotatingBloom, RemembersSevenEighthsOfAGenerationAtAnyMoment) {
  constexpr std::size_t generation = 4096;
  for (std::size_t length = generation; length < 4 * generation; length += 333) {
    RotatingBloom bloom(generation, 0.005);
    RandomSource random(length);
    std::vector<std::uint64_t> keys(length);
    for (auto& key : keys) bloom.test_and_set(key = random());
    // Asking inserts too, so ask about the oldest only.
    for (std::size_t i = 0; i < 8; ++i) {
      EXPECT_TRUE(bloom.test_and_set(keys[length - (generation * 6 / 7) + i]));
    }
  }
}

TEST(RotatingBloom, ContainsForetellsTestAndSet) {
  RotatingBloom bloom(1024, 0.005);
  RandomSource random(1);
  for (int i = 0; i < 20'000; ++i) {
    const std::uint64_t key = RandomSource(random() % 4096)();
    const bool foretold = bloom.contains(key);
    ASSERT_EQ(foretold, bloom.test_and_set(key));
  }
}

TEST(RotatingBloom, ForgetsOldKeysAndKnowsItsOwnErrorRate) {
  constexpr int keys = 200'000;
  RotatingBloom bloom(1 << 14, 0.005);
  double positives = 0;
  double predicted = 0;
  for (int pass = 0; pass < 2; ++pass) {
    RandomSource same_keys(1);
    for (int i = 0; i < keys / 2; ++i) {
      predicted += bloom.false_positive_rate();
      positives += bloom.test_and_set(same_keys()) ? 1 : 0;
    }
  }
  EXPECT_NEAR(positives / keys, predicted / keys, tolerance(predicted / keys, keys));
  // Linear counting errs by under 1 / sqrt(n) in each generation: 1% is over four times that here.
  EXPECT_NEAR(bloom.distinct_estimate(), keys, keys * 0.01);
  EXPECT_NEAR(bloom.fill(), bloom.ideal_fill(),
              6 * std::sqrt(0.25 / static_cast<double>(bloom.shape().bits())));
}

}  // namespace
}  // namespace flowtable
