#include <gtest/gtest.h>

#include <cmath>
#include <numeric>

#include "audit/auditor.hpp"
#include "audit/report/conclusion.hpp"
#include "dataplane/meter/meter_options.hpp"
#include "flowtable/filter/rotating_bloom.hpp"
#include "tests/unit/keys.hpp"

namespace flowtab::audit {
namespace {

std::vector<FiveTuple> distinct_keys(std::size_t count) {
  std::vector<FiveTuple> keys(count);
  for (std::size_t i = 0; i < count; ++i) keys[i] = test::tcp4(i, 1, 2, 3);
  return keys;
}

// The tolerance for a mean is five standard errors, taken from the seeds themselves, plus what the
// closed forms leave out: terms of order 1 / n, and for the maximum load the slight dependence
// between bins. A failure probability gets five binomial deviations of its own.
TEST(Trials, WithTheRandomHashEveryStructureMatchesItsClosedFormOrFluidLimit) {
  constexpr std::uint32_t keys = 4096;
  constexpr int seeds = 100;
  const TrialKeys packed(distinct_keys(keys));
  flowtable::RandomSource random(1);
  for (unsigned choices = 2; choices <= 4; ++choices) {
    const std::vector<Metric> expected = metrics(keys, choices, 0.01);
    std::vector<Spread> spreads(expected.size());
    for (int seed = 0; seed < seeds; ++seed) {
      const Measurement one = measure(packed, trial_hashes().front(), choices, 0.01, random);
      ASSERT_EQ(one.values.size(), expected.size());
      for (std::size_t i = 0; i < expected.size(); ++i) spreads[i].values.push_back(one.values[i]);
    }
    for (std::size_t i = 0; i < expected.size(); ++i) {
      const Metric& metric = spreads[i].metric = expected[i];
      double variance = 0;
      for (const double value : spreads[i].values) {
        variance += std::pow(value - spreads[i].mean(), 2) / (seeds - 1);
      }
      if (metric.name == "build_failures") variance = std::max(variance, metric.ideal);
      const double model_error = metric.name == "max_load" ? 0.05 : 2.0 / keys;
      EXPECT_NEAR(spreads[i].mean(), metric.ideal, (5 * std::sqrt(variance / seeds)) + model_error)
          << name_of(metric.structure) << " " << metric.name << ", d = " << choices;
      EXPECT_FALSE(spreads[i].off()) << name_of(metric.structure) << " " << metric.name;
    }
  }
}

TrialSet trials_on(const std::vector<FiveTuple>& keys, std::uint32_t window,
                   const TrialOptions& options) {
  WindowTrials trials(window, options);
  for (const FiveTuple& key : keys) trials.add(key);
  return trials.finish();
}

TEST(Trials, ResultsFollowFromTheSeedAndNotFromTheThreads) {
  const auto keys = distinct_keys(5000);
  const TrialSet alone = trials_on(keys, 256, {.seeds = 3, .threads = 1, .seed = 9});
  const TrialSet together = trials_on(keys, 256, {.seeds = 3, .threads = 3, .seed = 9});
  EXPECT_EQ(alone.windows, 20);
  for (std::size_t hash = 0; hash < alone.hashes.size(); ++hash) {
    for (std::size_t i = 0; i < alone.hashes[hash].spreads.size(); ++i) {
      EXPECT_EQ(alone.hashes[hash].spreads[i].values, together.hashes[hash].spreads[i].values);
    }
  }
}

using Ipv4Keys = std::vector<flowtable::Key<ipv4_key>>;

Ipv4Keys random_ipv4_keys(std::size_t count) {
  flowtable::RandomSource random(2);
  Ipv4Keys keys(count);
  for (auto& key : keys) key = test::random_key<ipv4_key>(random);
  return keys;
}

// Tolerances as above. The fluid limit of a table with 4,000 buckets is within 0.3 of its maximum.
TEST(Trials, OnRandomKeysTheMetersTableAndFilterMatchTheirIdeals) {
  for (unsigned choices = 1; choices <= 2; ++choices) {
    const TrialSet set = try_meter<ipv4_key>(random_ipv4_keys(20'000), {20'000, choices}, 1 << 17,
                                             {.seeds = 2, .choices = choices, .seed = 3});
    ASSERT_EQ(set.hashes.size(), flowtable::families.size());
    for (const auto& [metric, tolerance] : {std::pair{0U, 1.2}, {1U, 0.002}, {2U, 0.00003}}) {
      double sum = 0;
      for (const HashTrials& hash : set.hashes) {
        sum += hash.spreads[metric].mean();
        EXPECT_FALSE(hash.off_anywhere()) << hash.hash.name;
      }
      EXPECT_NEAR(sum / flowtable::families.size(), set.hashes[0].spreads[metric].metric.ideal,
                  tolerance)
          << choices;
    }
  }
}

TEST(Trials, KeysGoWhereTheMetersOwnTablePutsThem) {
  struct Entry {
    flowtable::Key<ipv4_key> key;
  };
  const Ipv4Keys keys = random_ipv4_keys(3000);
  for (unsigned choices = 1; choices <= 4; ++choices) {
    for (const std::uint32_t capacity : {3000U, 3777U, 50'000U}) {
      flowtable::RandomSource random(capacity);
      flowtable::RandomSource same(capacity);
      flowtable::ChoiceTable<Entry> table(capacity, choices, flowtable::Family::tabulation, random);
      double fullest = 0;
      double chained = 0;
      for (const auto& key : keys) {
        const unsigned load = table.place(table.insert(key)).load;
        fullest = std::max<double>(fullest, load);
        chained += load > 8 ? 1 : 0;
      }
      const auto values =
          fill_meter<ipv4_key>(keys, {capacity, choices}, flowtable::Family::tabulation, same);
      EXPECT_EQ(values[0], fullest);
      EXPECT_DOUBLE_EQ(values[1], chained / 3000);
    }
  }
}

// A hundred keys come twice, and a few more are mistaken by chance.
TEST(Trials, TheFilterErrsWhereTheMetersOwnDoes) {
  Ipv4Keys keys = random_ipv4_keys(32'768);
  std::copy_n(keys.begin(), 100, keys.begin() + 9000);
  flowtable::RandomSource random(1);
  flowtable::RandomSource same(1);
  const flowtable::HashFunction<ipv4_key> hash(flowtable::Family::tabulation, random);
  flowtable::RotatingBloom bloom(MeterOptions{.capacity = 32'768}.bloom_keys(),
                                 MeterOptions::bloom_rate);
  double mistaken = 0;
  for (const auto& key : keys) mistaken += bloom.test_and_set(hash(key)) ? 1 : 0;
  EXPECT_GT(mistaken, 100);
  EXPECT_DOUBLE_EQ(fill_meter<ipv4_key>(keys, {32'768}, flowtable::Family::tabulation, same)[2],
                   mistaken / 32'768);
}

TEST(Trials, AFunctionGivesEachKeyOneValueHoweverItIsAsked) {
  std::vector<FiveTuple> tuples = distinct_keys(100);
  for (std::size_t i = 0; i < tuples.size(); i += 3) tuples[i].ipv6 = true;
  const TrialKeys keys = TrialKeys(tuples).last(90);
  flowtable::RandomSource random(1);
  for (const TrialHash& hash : trial_hashes()) {
    const TrialFunction function(keys, hash, random);
    const auto [low, high] = function.halves();
    ASSERT_EQ(low.size(), 90);
    for (std::uint32_t key = 0; key < 90; ++key) {
      ASSERT_EQ(function(key), std::uint64_t{high[key]} << 32 | low[key]) << hash.name;
    }
  }
}

// The ends for none and for all have a closed form. For 5 of 20 the binomial tails are 2.5% there.
TEST(SeedShare, GivesTheClopperPearsonInterval) {
  for (const unsigned seeds : {1U, 32U, 10'000U}) {
    EXPECT_EQ((SeedShare{0, seeds}.low()), 0);
    EXPECT_NEAR((SeedShare{0, seeds}.high()), 1 - std::pow(0.025, 1.0 / seeds), 1e-9);
    EXPECT_NEAR((SeedShare{seeds, seeds}.low()), std::pow(0.025, 1.0 / seeds), 1e-9);
  }
  EXPECT_NEAR((SeedShare{5, 20}.low()), 0.0866, 0.0001);
  EXPECT_NEAR((SeedShare{5, 20}.high()), 0.4910, 0.0001);
  EXPECT_NEAR((SeedShare{5000, 10'000}.high()), 0.5 + (1.96 * 0.005), 0.0001);
}

// In a progression of L keys the difference k has L - k pairs, so there are L^3 / 3 repeats among
// n^2 / 2 pairs. In a cube of d dimensions each difference has 2^(d - 1) pairs. The sample holds
// about 200 keys of the progression and 1,000 of the cube, and the estimate goes with the fourth
// power of that number: a standard deviation of 28% and 13%.
TEST(SeedPanel, RepeatedDifferencesMatchTheirClosedForms) {
  constexpr auto words = Difference::words;
  constexpr auto tables = Difference::characters;
  Ipv4Keys keys = random_ipv4_keys(20'000);
  EXPECT_EQ(repeated_differences<ipv4_key>(keys, words, 1 << 14), 0);
  EXPECT_EQ(repeated_differences<ipv4_key>(keys, tables, 1 << 14), 0);
  for (std::size_t i = 0; i < 2000; ++i) {
    keys[10 * i] = test::numbered_key<ipv4_key>(i * 0x0012'3457'0001'7693);
  }
  const double expected = 2 * std::pow(2000, 3) / 3 / std::pow(20'000, 2);
  EXPECT_NEAR(std::log2(repeated_differences<ipv4_key>(keys, words) / expected), 0, 1);
  EXPECT_LT(repeated_differences<ipv4_key>(keys, tables, 1 << 14), expected / 10);
  for (auto& key : keys) std::reverse(key.bytes.begin(), key.bytes.begin() + 8);
  EXPECT_NEAR(std::log2(repeated_differences<ipv4_key>(keys, Difference::numbers) / expected), 0,
              1);

  Ipv4Keys cube(1 << 12);
  for (std::size_t i = 0; i < cube.size(); ++i) {
    for (std::size_t bit = 0; bit < 12; ++bit) cube[i].bytes[bit] = (i >> bit) & 1;
  }
  EXPECT_NEAR(repeated_differences<ipv4_key>(cube, tables, 1 << 16) / 2047, 1, 0.4);
  EXPECT_NEAR(repeated_differences<ipv4_key>(cube, Difference::bits, 1 << 16) / 2047, 1, 0.4);
}

TEST(Advice, TheCapacityHoldsThePeakWhateverTheHash) {
  EntropyReport entropy;
  entropy.flows = 10'000'000;
  entropy.upper_bound_bits = entropy.worst_window_bits = 96;
  const Ipv4Keys keys = random_ipv4_keys(300);
  const auto advice = [&](double given, std::uint64_t peak, std::uint64_t flows) {
    return advise({{given}, entropy, peak, true, keys, {}, flows}, 1);
  };
  EXPECT_EQ(advice(300, 300, 300).hash, flowtable::Family::multiply_shift);
  EXPECT_EQ(advice(300, 300, 300).table.capacity, 300);
  EXPECT_EQ(advice(299, 300, 300).hash, flowtable::Family::tabulation);
  EXPECT_EQ(advice(299, 300, 300).table.capacity, 1 << 16);
  EXPECT_EQ(advice(1 << 20, 3'000'000, 3'000'000).table.capacity, 1 << 23);
  EXPECT_EQ(advice(1 << 20, 3'000'000, 3'000'000).reason, Advice::Reason::short_trace);
  EXPECT_EQ(advice(1 << 20, 3'000'000, 10'000'000).reason, Advice::Reason::too_few_kept);
}

TEST(Advice, TheTraceIsNotBlamedForTheTrialsOwnLimit) {
  AuditOptions options{.sizing = {1000}, .trials = {.seeds = 1}, .sample = 256, .rss_key = {}};
  options.kept_keys = 600;
  Auditor auditor(options);
  FiveTuple tuple{};
  for (const auto& key : random_ipv4_keys(1000)) {
    unpack_key(key, tuple);
    auditor.add(tuple, 1, 40, 0, 0);
  }
  const Conclusion conclusion = conclude(auditor.finish({}));
  EXPECT_NE(conclusion.headline.find("The trials cannot fill"), std::string::npos);
  const std::string& text = std::ranges::find(conclusion.findings, "Table", &Finding::topic)->text;
  EXPECT_NE(text.find("600, which is their own limit. They left out the first 400"),
            std::string::npos);
}

TEST(Trials, TheLatestKeysAreKeptInOrderAndEachIsInARun) {
  const Ipv4Keys keys = random_ipv4_keys(130);
  KeptKeys<ipv4_key> kept(50);
  for (const auto& key : keys) kept.add(key);
  const auto runs = runs_of(kept.finish(), {20});
  ASSERT_EQ(runs.size(), 3);
  EXPECT_TRUE(std::ranges::equal(runs[0], std::span(keys).subspan(80, 20)));
  EXPECT_TRUE(std::ranges::equal(runs[2], std::span(keys).last(20)));
}

TEST(Baselines, AnOddMultiplierKeepsTheTopBitsOfTheWideProduct) {
  using flowtable::detail::Uint128;
  flowtable::RandomSource random(5);
  for (int i = 0; i < 100; ++i) {
    const std::array a{random() | 1, random()};
    const std::array x{random(), random()};
    const Uint128 product = (Uint128{a[1]} << 64 | a[0]) * (Uint128{x[1]} << 64 | x[0]);
    EXPECT_EQ(multiply_and_shift(a, x), static_cast<std::uint32_t>(product >> 96));
    EXPECT_EQ(multiply_and_shift(a, {0, 1ULL << 63}), 1U << 31);  // the lecture notes' example
  }
}

TEST(Baselines, Crc32cGivesItsStandardCheckValue) {
  const std::array<std::uint8_t, 9> digits{'1', '2', '3', '4', '5', '6', '7', '8', '9'};
  EXPECT_EQ(~crc32c(digits, ~0U), 0xe3069283);
}

TEST(RssSpread, TheDefaultKeyGivesMicrosoftsVerificationValues) {
  FiveTuple tuple = test::tcp4(0x420995bb, 0xa18e6450, 2794, 1766);
  EXPECT_EQ(RssSpread("", default_rss_key, 1, true).hash(tuple), 0x51ccc178);
  EXPECT_EQ(RssSpread("", default_rss_key, 1, false).hash(tuple), 0x323e8fc2);
  tuple.proto = ip_proto::icmp;
  EXPECT_EQ(RssSpread("", default_rss_key, 1, true).hash(tuple), 0x323e8fc2);
}

TEST(Auditor, BoundsItsMemoryByStartingAfreshAndStillCountsEveryPacket) {
  AuditOptions options;
  options.trials.seeds = 1;
  options.census_limit = 1000;
  Auditor auditor(options);
  PacketBatch batch(100);
  for (const FiveTuple& tuple : distinct_keys(2500)) {
    batch.clear();
    Packet<ipv4_key> packet{};
    packet.key = make_key<ipv4_key>(tuple);
    for (int i = 0; i < 2; ++i) batch.list<ipv4_key>().append() = packet;
    auditor.add(batch);
  }
  const Audit audit = auditor.finish({});
  EXPECT_EQ(audit.census_restarts, 2);
  EXPECT_EQ(audit.entropy.flows, 2500);
  EXPECT_EQ(std::accumulate(audit.rss[0].packets().begin(), audit.rss[0].packets().end(), 0ULL),
            5000);
}

}  // namespace
}  // namespace flowtab::audit
