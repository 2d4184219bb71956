#include <gtest/gtest.h>

#include <cmath>
#include <map>
#include <numeric>

#include "audit/auditor.hpp"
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

// Tolerances as above. The fluid limit of a table with 4,000 buckets is within 0.3 of its maximum.
TEST(Trials, OnRandomKeysTheMetersTableAndFilterMatchTheirIdeals) {
  for (unsigned choices = 1; choices <= 2; ++choices) {
    MeterTrials<ipv4_key> trials(20'000, 1 << 17, {.seeds = 2, .choices = choices, .seed = 3});
    flowtable::RandomSource random(2);
    for (int i = 0; i < 20'000; ++i) {
      trials.add(make_key<ipv4_key>(test::tcp4(random(), random(), random(), random())));
    }
    const TrialSet set = trials.finish();
    ASSERT_EQ(set.hashes.size(), flowtable::families.size());
    for (const auto& [metric, tolerance] : {std::pair{0U, 1.2}, {1U, 0.002}, {2U, 0.00003}}) {
      double sum = 0;
      for (const HashTrials& hash : set.hashes) {
        sum += hash.spreads[metric].mean();
        EXPECT_FALSE(hash.off_anywhere()) << hash.hash.name;
      }
      EXPECT_NEAR(sum / 7, set.hashes[0].spreads[metric].metric.ideal, tolerance) << choices;
    }
  }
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

// Every polynomial of degree up to 2 over the field of 11, on keys 1 to 7 and the stranger 0.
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
