#include <gtest/gtest.h>

#include <cmath>
#include <map>
#include <numeric>

#include "audit/auditor.hpp"

namespace flowtab::audit {
namespace {

TEST(Bounds, TheBadFamilyOfProposition312ReachesItsFigureAndStaysWithin311) {
  constexpr unsigned q = 11;
  constexpr unsigned keys = 7;
  double hits = 0;
  for (unsigned coefficients = 0; coefficients < q * q; ++coefficients) {
    bool hit = false;
    for (unsigned x = 1; x <= keys; ++x) {
      hit |= ((coefficients / q * x * x) + (coefficients % q * x)) % q == 0;
    }
    hits += hit ? 1 : 0;
  }
  EXPECT_NEAR(hits / (q * q), segment_hit_attained(2, keys, q), 1e-12);
  EXPECT_DOUBLE_EQ(segment_hit_at_most(2, keys, q), 7.0 / 11);
  EXPECT_NEAR(segment_hit_at_most(4, keys, q), (7.0 / 11) - (21.0 / 121) + (35.0 / 1331), 1e-12);
}

TEST(Bounds, TailBoundsAreVacuousForLongKeysAndNotForShortOnes) {
  const auto azuma = [](double characters) {
    const auto all = bounds_without_entropy(1 << 20, 1 << 19, characters, 0.01);
    return *std::ranges::find(all, "AT 1.4", &Bound::theorem);
  };
  EXPECT_TRUE(azuma(13).vacuous() && azuma(13).hidden_constant);
  EXPECT_FALSE(azuma(2).vacuous());
  EXPECT_NEAR(azuma(2).bound.value_or(0), 2 * std::sqrt(2 * 0x1p30 * std::log(100)) / 0x1p20, 1e-9);
}

TEST(Bounds, TheBoundForFewKeysABinIsTakenInASparseTable) {
  const auto all = bounds_without_entropy(1 << 20, 1 << 19, 2, 0.01);
  const Bound& sparse = *std::ranges::find(all, "AT 1.5", &Bound::theorem);
  // sqrt(m^(3 - 1/c) / n ln(1 / epsilon)), with n = 2^26
  EXPECT_NEAR(sparse.bound.value_or(0), std::sqrt(0x1p24 * std::log(100)) / 0x1p20, 1e-9);
  EXPECT_NEAR(sparse.ideal, 1 - (1.0 / 128), 1e-4);
  EXPECT_FALSE(sparse.has_trial);
}

TEST(Bounds, ACascadeHasThePapersNumberOfFiltersAndSegmentsArePrime) {
  for (const double epsilon : {0.25, 0.04, 0.01, 0.001}) {
    const auto sizes = filter_cascade(1 << 20, epsilon);
    const double slots = std::accumulate(sizes.begin(), sizes.end(), 0.0);
    EXPECT_GE(slots, (1 - epsilon) * 0x1p20);
    EXPECT_LE(slots, 0x1p20);
    EXPECT_LE(sizes.size(), std::ceil(2 * std::pow(std::log(epsilon), 2)));
    // The first filter is the largest of which ideal hashing leaves at most epsilon empty.
    EXPECT_LE(std::exp(-0x1p20 / sizes[0]), epsilon);
    EXPECT_GT(std::exp(-0x1p20 / (2 * sizes[0])), epsilon);
  }
  EXPECT_EQ(next_prime(65522), 65537);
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
  EXPECT_DOUBLE_EQ(chained("MV08 4.10 part 2"), ((16 + 48) / 2.0) + (4 * 2.5));
  EXPECT_DOUBLE_EQ(bits.at({Structure::linear_probing, "MV08 5.1 (sigma)"}), 1 + 4 + 17 + (3 * 20));
  EXPECT_NEAR(bits.at({Structure::bloom, "MV08 5.5"}), (2 * std::log2(94559)) + 32 + 8, 1e-9);
  EXPECT_DOUBLE_EQ(chained("MV08 4.7 (per block)"), 16 + 16 + 4);
  EXPECT_DOUBLE_EQ(chained("CV08 3.1 (per block)"), 16 + 4);
  EXPECT_DOUBLE_EQ(chained("MV08 4.10 (per block)"),
                   std::log2(0x1p16 + std::exp2((1 + 16 + 16 + 4) / 2.0)));
  EXPECT_EQ(cheap_hash_threshold(thresholds({65536, 65536, 2, 0.0625})).main.lower_bound_bits, 48);
}

TEST(Thresholds, TheCheapHashIsJudgedOnTheBucketsThatTheTableHas) {
  for (const std::uint32_t capacity : {2U, 1500U, 65537U, 1U << 20}) {
    const double buckets = flowtable::detail::BucketIndex(capacity).count();
    for (unsigned d = 1; d <= 4; ++d) {
      const auto all = thresholds({static_cast<double>(capacity), 0, d, 0.01});
      EXPECT_NEAR(cheap_hash_threshold(all).main.required_bits,
                  (d * std::log2(buckets)) + std::log2(capacity * 100.0), 1e-9);
    }
  }
  EXPECT_NEAR(cheap_hash_threshold(thresholds({1 << 20})).main.required_bits, 62.0, 0.005);
}

TEST(Thresholds, TheLargestUnrefutedTableSolvesTheTheoremForT) {
  EntropyReport entropy;
  entropy.flows = 1000;
  entropy.upper_bound_bits = 60;
  entropy.worst_window_bits = 34.0001;  // T^3 / epsilon = 2^34 at T = 1024
  const auto all = thresholds({5000, 5000, 2, 0.0625}, entropy);
  EXPECT_EQ(cheap_hash_threshold(all).max_flows, 1024);
  EXPECT_EQ(cheap_hash_threshold(all).main.verdict, Verdict::refuted);
  EXPECT_EQ(cheap_hash_threshold(thresholds({1024, 1024, 2, 0.0625}, entropy)).main.verdict,
            Verdict::not_refuted);
  // 599 buckets: 599^2 * 2992 <= 2^30.0001 < 599^2 * 2993
  EXPECT_EQ(cheap_hash_threshold(thresholds({5000, 0, 2, 0.0625}, entropy)).max_flows, 2992);
}

}  // namespace
}  // namespace flowtab::audit
