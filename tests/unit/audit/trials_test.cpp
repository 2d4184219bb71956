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
    const std::vector<Metric> expected = metrics(keys, choices);
    std::vector<Spread> spreads(expected.size());
    for (int seed = 0; seed < seeds; ++seed) {
      const Measurement one = measure(packed, contestants().front(), choices, random);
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

TEST(Trials, ResultsFollowFromTheSeedAndNotFromTheThreads) {
  const auto keys = distinct_keys(500);
  const auto alone = run_trials(keys, {.seeds = 3, .threads = 1, .seed = 9});
  const auto together = run_trials(keys, {.seeds = 3, .threads = 3, .seed = 9});
  for (std::size_t hash = 0; hash < alone.size(); ++hash) {
    for (std::size_t i = 0; i < alone[hash].spreads.size(); ++i) {
      EXPECT_EQ(alone[hash].spreads[i].values, together[hash].spreads[i].values);
    }
  }
}

TEST(Baselines, Crc32cGivesItsStandardCheckValue) {
  const std::array<std::uint8_t, 9> digits{'1', '2', '3', '4', '5', '6', '7', '8', '9'};
  EXPECT_EQ(~crc32c(digits, ~0U), 0xe3069283);
}

TEST(RssSpread, TheDefaultKeyGivesMicrosoftsVerificationValues) {
  FiveTuple tuple = test::tcp4(0x420995bb, 0xa18e6450, 2794, 1766);
  EXPECT_EQ(RssSpread::with_default_key(1).hash(tuple), 0x51ccc178);
  tuple.proto = ip_proto::icmp;
  EXPECT_EQ(RssSpread::with_default_key(1).hash(tuple), 0x323e8fc2);
}

TEST(Thresholds, RequiredBitsAreTheTheoremsExpressions) {
  // T = M = 2^16 and epsilon = 2^-4, so each is a sum of exponents.
  std::map<std::pair<Structure, std::string_view>, double> bits;
  for (const Threshold& row : thresholds({65536, 0, 2, 0.0625})) {
    bits[{row.structure, row.main.theorem}] = row.main.required_bits;
    for (const Requirement& related : row.related) {
      bits[{row.structure, related.theorem}] = related.required_bits;
    }
  }
  const auto chained = [&](std::string_view theorem) {
    return bits.at({Structure::chained, theorem});
  };
  EXPECT_DOUBLE_EQ(chained("MV08 4.6 (classic)"), 16 + 32 + 8 - 2);
  EXPECT_DOUBLE_EQ(chained("MV08 4.7, 5.2"), 16 + 32 + 4);
  EXPECT_DOUBLE_EQ(chained("MV08 4.10, 5.2"),
                   std::log2(0x1p32 + std::exp2((1 + 16 + 48 + 4) / 2.0)));
  EXPECT_DOUBLE_EQ(chained("CV08 3.1"), 16 + 16 + 4);
  EXPECT_DOUBLE_EQ(chained("CV08 3.4"), std::log2(0x1p32 + std::exp2((1 + 16 + 32 + 4) / 2.0)));
  EXPECT_DOUBLE_EQ(chained("CV08 3.5"), 16 + 16 + 8);
  EXPECT_DOUBLE_EQ(bits.at({Structure::d_choice, "MV08 5.3"}), 1 + 64 + 4);
  EXPECT_DOUBLE_EQ(bits.at({Structure::linear_probing, "CV08 3.1"}), 17 + 16 + 4 + 16);
}

TEST(Thresholds, TheLargestUnrefutedTableSolvesTheTheoremForT) {
  EntropyReport entropy;
  entropy.flows = 1000;
  entropy.upper_bound_bits = 60;
  entropy.worst_window_bits = 34.0001;  // T^3 / epsilon = 2^34 at T = 1024
  const auto all = thresholds({5000, 0, 2, 0.0625}, entropy);
  EXPECT_EQ(cheap_hash_threshold(all).max_flows, 1024);
  EXPECT_EQ(cheap_hash_threshold(all).main.verdict, Verdict::refuted);
  EXPECT_EQ(cheap_hash_threshold(thresholds({1024, 0, 2, 0.0625}, entropy)).main.verdict,
            Verdict::not_refuted);
}

TEST(Auditor, BoundsItsMemoryByStartingAfreshAndStillCountsEveryPacket) {
  AuditOptions options;
  options.trials.seeds = 1;
  options.census_limit = 1000;
  Auditor auditor(options, 0);
  PacketBatch batch(100);
  for (const FiveTuple& tuple : distinct_keys(2500)) {
    batch.clear();
    for (int i = 0; i < 2; ++i) batch.list<ipv4_key>().append().key = make_key<ipv4_key>(tuple);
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
