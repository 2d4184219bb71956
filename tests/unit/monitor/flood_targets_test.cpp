#include "monitor/alerts/flood_targets.hpp"

#include <gtest/gtest.h>

#include <map>

namespace flowtab {
namespace {

using TargetNames = std::vector<std::string>;

/// Each load is spread evenly over its IPv4 prefix.
TargetNames targets_of(const std::map<std::string, double>& loads,
                       const TargetNames& ongoing = {}) {
  std::map<Prefix, double> by_host;
  for (const auto& [text, load] : loads) {
    const Prefix prefix = parse_prefix(text);
    const std::uint32_t size = 1U << (32U - prefix.length);
    for (std::uint32_t i = 0; i < size; ++i) {
      Address address{};
      store_be(address.data(), load_be<std::uint32_t>(prefix.network.data()) + i);
      by_host[Prefix::host(address, false)] += load / size;
    }
  }
  std::vector<HostLoad> hosts;
  hosts.reserve(by_host.size());
  for (const auto& [host, load] : by_host) hosts.push_back({host, {load, 0, 0}, {load, 0, 0}});
  std::vector<Prefix> known(ongoing.size());
  std::ranges::transform(ongoing, known.begin(), parse_prefix);
  TargetNames names;
  for (const Prefix& target : flood_targets(hosts, known)) names.push_back(target.text());
  return names;
}

TEST(FloodTargets, APrefixIsNamedOnceHoweverHardItIsHit) {
  for (const std::string prefix : {"10.0.16.0/24", "10.0.16.0/23", "10.0.16.0/20"}) {
    EXPECT_EQ(targets_of({{prefix, 0.9}}), TargetNames{});
    for (const double load : {1.1, 2.0, 5.0, 40.0, 1e5}) {
      EXPECT_EQ(targets_of({{prefix, load}}), TargetNames{prefix}) << load;
    }
  }
}

TEST(FloodTargets, UnevenPartsOfOneFloodAreJoined) {
  EXPECT_EQ(targets_of({{"10.0.0.0/24", 1.2}, {"10.0.1.0/24", 0.8}}), TargetNames{"10.0.0.0/23"});
  EXPECT_EQ(targets_of({{"10.0.0.0/23", 8}, {"10.0.2.0/24", 4}}), TargetNames{"10.0.0.0/22"});
}

TEST(FloodTargets, SeparateVictimsStayApartAndTheBackgroundDoesNotWidenThem) {
  EXPECT_EQ(targets_of({{"10.0.0.1", 9}, {"10.0.0.2", 9}, {"10.0.0.0/20", 0.5}}),
            (TargetNames{"10.0.0.1", "10.0.0.2"}));
  EXPECT_EQ(targets_of({{"10.0.0.0/24", 3}, {"10.0.9.0/24", 3}, {"10.0.0.0/20", 0.5}}),
            (TargetNames{"10.0.0.0/24", "10.0.9.0/24"}));
}

TEST(FloodTargets, LoadsBelowTheThresholdAddUpOnlyIfTheyAreSpread) {
  EXPECT_EQ(targets_of({{"10.0.0.1", 0.9}, {"10.0.0.0/24", 0.3}}), TargetNames{});
  EXPECT_EQ(targets_of({{"10.0.0.0/24", 0.9}, {"10.0.200.0/24", 0.9}}), TargetNames{});
}

TEST(FloodTargets, AnOngoingTargetLastsAtHalfAndWidensButNeverNarrows) {
  const TargetNames prefix{"10.0.0.0/24"};
  EXPECT_EQ(targets_of({{prefix[0], 0.6}}, prefix), prefix);
  EXPECT_EQ(targets_of({{prefix[0], 0.4}}, prefix), TargetNames{});
  EXPECT_EQ(targets_of({{"10.0.0.1", 2}}, prefix), prefix);
  EXPECT_EQ(targets_of({{prefix[0], 2}}, {"10.0.0.1"}), prefix);
}

}  // namespace
}  // namespace flowtab
