#include "audit/certificate/certificate.hpp"

#include <gtest/gtest.h>

#include <numeric>
#include <set>

#include "flowtable/filter/rotating_bloom.hpp"
#include "flowtable/hash/tabulation.hpp"
#include "tests/unit/keys.hpp"

namespace flowtab::audit {
namespace {

// Five characters keep the drawing of thousands of functions quick.
using CubeKey = flowtable::Key<5>;
using CubeHash = flowtable::ByteTables<5>;

/// Every key whose bytes lie below these limits.
std::vector<CubeKey> cube_of(std::array<unsigned, 5> sides) {
  std::vector<CubeKey> keys(std::accumulate(sides.begin(), sides.end(), 1U, std::multiplies{}));
  for (std::size_t number = 0; number < keys.size(); ++number) {
    std::size_t rest = number;
    for (std::size_t i = 0; i < sides.size(); rest /= sides[i++]) {
      keys[number].bytes[i] = static_cast<std::uint8_t>(rest % sides[i]);
    }
  }
  return keys;
}

KeyGroups groups_of(const std::vector<CubeKey>& keys) {
  std::vector<std::uint8_t> bytes;
  for (const CubeKey& key : keys) bytes.insert(bytes.end(), key.bytes.begin(), key.bytes.end());
  return group_keys(bytes, CubeKey::size);
}

/// Cubes, a scan of hosts and ports, a scan of one range, and the paper's [2] x [m / 2].
std::vector<std::vector<CubeKey>> hard_key_sets() {
  return {cube_of({2, 2, 2, 2, 2}),   cube_of({4, 4, 4, 2, 2}),   cube_of({3, 3, 3, 3, 3}),
          cube_of({16, 1, 1, 16, 1}), cube_of({1, 1, 1, 3, 100}), cube_of({2, 128, 1, 1, 1})};
}

/// What many seeds gave for a quantity.
struct Draws {
  std::vector<double> values;

  double mean() const {
    return std::accumulate(values.begin(), values.end(), 0.0) / static_cast<double>(values.size());
  }

  /// Four standard errors, from the draws themselves.
  double tolerance() const {
    const double centre = mean();
    double squares = 0;
    for (const double value : values) squares += std::pow(value - centre, 2);
    return 4 * std::sqrt(squares) / static_cast<double>(values.size());
  }

  double share_outside(const Proven::Range& range) const {
    const auto outside = [&](double value) { return value < range.least || value > range.most; };
    return static_cast<double>(std::ranges::count_if(values, outside)) /
           static_cast<double>(values.size());
  }

  void expect_within(const Proven& proven, double epsilon) const {
    EXPECT_GE(mean(), proven.mean.least - tolerance());
    EXPECT_LE(mean(), proven.mean.most + tolerance());
    EXPECT_LE(share_outside(proven.tail), epsilon);
  }
};

Draws non_empty_draws(const std::vector<CubeKey>& keys, std::uint32_t bins, auto family) {
  flowtable::RandomSource random(1);
  Draws draws;
  for (int seed = 0; seed < 1000; ++seed) {
    const CubeHash hash = family(random);
    std::vector<std::uint8_t> hit(bins);
    for (const CubeKey& key : keys) hit[flowtable::reduce(flowtable::half(hash(key), 0), bins)] = 1;
    draws.values.push_back(std::accumulate(hit.begin(), hit.end(), 0.0) / bins);
  }
  return draws;
}

TEST(KeyGroups, ASquareLosesARowAndThenAShorterColumn) {
  const KeyGroups square = groups_of(cube_of({4, 1, 4, 1, 1}));
  EXPECT_EQ(square.keys, 16);
  EXPECT_EQ(square.sizes.front(), 4);
  EXPECT_EQ(square.sizes[1], 3);
  const KeyGroups line = groups_of(cube_of({1, 200, 1, 1, 1}));
  EXPECT_EQ(line.sizes, std::vector<std::uint32_t>(200, 1));
  EXPECT_EQ(line.pairs, 0);
}

// Whether some order of rarest characters gives these sizes, by trying every tie.
bool peels_as(const std::vector<CubeKey>& keys, std::span<const std::uint32_t> sizes) {
  if (keys.empty() || sizes.empty()) return keys.empty() && sizes.empty();
  std::vector<std::vector<CubeKey>> rests;
  for (std::size_t i = 0; i < CubeKey::size; ++i) {
    std::set<std::uint8_t> values;
    for (const CubeKey& key : keys) values.insert(key.bytes[i]);
    for (const std::uint8_t value : values) {
      std::vector<CubeKey> rest = keys;
      const auto taken = std::erase_if(rest, [&](auto& key) { return key.bytes[i] == value; });
      if (taken < sizes.front()) return false;
      if (taken == sizes.front()) rests.push_back(std::move(rest));
    }
  }
  return std::ranges::any_of(rests, [&](auto& rest) { return peels_as(rest, sizes.subspan(1)); });
}

TEST(KeyGroups, MatchANaivePeelingAndCountARepeatedKeyOnce) {
  flowtable::RandomSource random(2);
  for (int round = 0; round < 20; ++round) {
    std::vector<CubeKey> keys = cube_of({4, 3, 3, 2, 1});
    std::erase_if(keys, [&](const CubeKey&) { return random() % 3 == 0; });
    const KeyGroups groups = groups_of(keys);
    EXPECT_TRUE(peels_as(keys, groups.sizes));
    EXPECT_EQ(groups.largest, std::ranges::max(groups.sizes));
    const std::vector<CubeKey> once = keys;
    keys.insert(keys.end(), once.begin(), once.begin() + 9);
    EXPECT_EQ(groups_of(keys).keys, once.size());
  }
}

// The four keys of a 2 x 2 square hash to 0, a, b and a ^ b, shifted. They use 1 bin if a = b = 0,
// and 2 if one of a, b and a ^ b is 0.
TEST(Certificate, HoldsTheExactMeanOfASquareAndIsExactForIndependentKeys) {
  for (const double n : {4.0, 16.0, 1024.0}) {
    const double exact = (1 + (2 * 3 * (n - 1)) + (4 * (n - 1) * (n - 2))) / (n * n * n);
    const Proven fill =
        proven_fill(groups_of(cube_of({2, 2, 1, 1, 1})), static_cast<std::uint32_t>(n), 0.01);
    EXPECT_NEAR(fill.mean.most, 1 - ((1 - (2 / n)) * std::pow(1 - (1 / n), 2)), 1e-12);
    EXPECT_NEAR(fill.mean.most - fill.mean.least, 1 / (n * n), 1e-12);
    EXPECT_LE(fill.mean.least, exact);
    EXPECT_GE(fill.mean.most, exact);
  }
  EXPECT_LT(proven_fill(groups_of(cube_of({200, 1, 1, 1, 1})), 200, 0.01).mean_error(), 1e-12);
}

TEST(Certificate, TabulationStaysInsideOnCubesAndScansAsOftenAsPromised) {
  for (const auto& keys : hard_key_sets()) {
    const KeyGroups groups = groups_of(keys);
    for (const std::uint32_t bins : {groups.keys, groups.keys / 3, 3 * groups.keys}) {
      SCOPED_TRACE(testing::Message() << groups.keys << " keys in " << bins);
      const Draws draws = non_empty_draws(keys, bins, CubeHash::tabulation);
      for (const double epsilon : {0.5, 0.1, 0.01}) {
        draws.expect_within(proven_fill(groups, bins, epsilon), epsilon);
      }
    }
  }
}

TEST(Certificate, ALinearHashBreaksItOnTheSameKeys) {
  const auto keys = cube_of({2, 128, 1, 1, 1});
  const Draws draws = non_empty_draws(keys, 256, CubeHash::matrix);
  const Proven proven = proven_fill(groups_of(keys), 256, 0.01);
  EXPECT_GT(draws.share_outside(proven.tail), 0.3);
}

struct HalvesOfAHash {
  std::uint32_t operator()(std::uint64_t hash, unsigned which) const {
    return flowtable::half(hash, which);
  }
};
/// The meter's positions in a filter that can be asked without being changed.
using AskableBloom = flowtable::BloomFilter<std::uint64_t, flowtable::DoubleHashing<HalvesOfAHash>>;

TEST(Certificate, TheFilterThatItSpeaksOfIsTheMeters) {
  flowtable::RotatingBloom meters(300, 0.005);
  AskableBloom askable(meters.shape(), {});
  flowtable::RandomSource random(3);
  for (int i = 0; i < 250; ++i) {
    const std::uint64_t hash = random();
    EXPECT_EQ(meters.test_and_set(hash), askable.contains(hash));
    askable.insert(hash);
    ASSERT_EQ(meters.fill(), askable.fill());
  }
}

// The strangers are holes in the cube, which share every character with the members.
TEST(Certificate, TheDoubleHashedFilterStaysInsideEvenForStrangersWithinTheCube) {
  flowtable::RandomSource random(4);
  for (auto members : hard_key_sets()) {
    std::ranges::shuffle(members, random);
    const std::vector<CubeKey> holes(members.end() - 8, members.end());
    members.resize(members.size() - holes.size());
    const auto shape = flowtable::RotatingBloom::shape_for(members.size(), 0.005);
    Draws fill;
    Draws near;
    Draws far;
    for (int seed = 0; seed < 500; ++seed) {
      const CubeHash hash = CubeHash::tabulation(random);
      AskableBloom filter(shape, {});
      for (const CubeKey& key : members) filter.insert(hash(key));
      fill.values.push_back(filter.fill());
      double& near_rate = near.values.emplace_back();
      for (const CubeKey& key : holes) near_rate += filter.contains(hash(key)) ? 1.0 / 8 : 0;
      double& far_rate = far.values.emplace_back();
      for (int i = 0; i < 200; ++i) far_rate += filter.contains(random()) ? 1.0 / 200 : 0;
    }
    const ProvenBloom proven = proven_bloom(groups_of(members), shape, 0.05);
    fill.expect_within(proven.fill, 0.05);
    far.expect_within(proven.false_positives, 0.05);
    EXPECT_LE(near.mean(), proven.false_positives.mean.most + near.tolerance());
  }
}

TEST(Certifier, KeepsTheVersionsApartAndFindsTheWorstWindowEvenAtTheEnd) {
  Certifier certifier({.flows = 1024});
  flowtable::RandomSource random(5);
  for (int i = 0; i < 2500; ++i) {
    FiveTuple key = test::tcp4(random(), random(), random(), random());
    key.ipv6 = i % 500 == 0;
    certifier.add(key);
  }
  for (unsigned i = 0; i < 1024; ++i) certifier.add(test::tcp4(1, i / 32, 2, i % 32));
  const Certificate certificate = certifier.finish();
  ASSERT_EQ(certificate.versions.size(), 2);
  const VersionCertificate& ipv4 = certificate.versions[0];
  EXPECT_EQ(ipv4.windows, 4);
  EXPECT_EQ(ipv4.first_flow, 2495);
  EXPECT_EQ(ipv4.groups.keys, 1024);
  EXPECT_EQ(ipv4.groups.largest, 32);
  EXPECT_TRUE(certificate.versions[1].ipv6);
  EXPECT_EQ(certificate.versions[1].groups.keys, 5);
  EXPECT_TRUE(Certifier({.flows = 1024}).finish().versions.empty());
}

}  // namespace
}  // namespace flowtab::audit
