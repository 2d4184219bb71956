#include "monitor/alerts/policy.hpp"

#include <gtest/gtest.h>

#include <map>
#include <random>

namespace flowtab {
namespace {

// From few bits, so that they often nest and sometimes repeat.
Prefix crowded_prefix(std::mt19937& dice) {
  const Address address{static_cast<std::uint8_t>(dice() & 0xc3),
                        static_cast<std::uint8_t>(dice() & 0x81)};
  const bool ipv6 = dice() % 2 == 0;
  return Prefix::of(address, ipv6, static_cast<unsigned>(dice() % 18));
}

TEST(AlertPolicy, EqualsApplyingEveryRuleFromTheWidestToTheNarrowest) {
  std::mt19937 dice(23);
  for (int round = 0; round < 40; ++round) {
    std::vector<AlertPolicy::Rule> rules(dice() % 40);
    std::multimap<unsigned, AlertPolicy::Rule> by_length;
    for (AlertPolicy::Rule& rule : rules) {
      rule.prefix = crowded_prefix(dice);
      if (dice() % 2 == 0) rule.probes = dice() % 100;
      rule.flood.at(dice() % 3) = dice() % 100;
      by_length.emplace(rule.prefix.length, rule);
    }
    const std::vector left_alone{crowded_prefix(dice), crowded_prefix(dice)};
    const AlertPolicy policy({}, rules, left_alone);
    for (int trial = 0; trial < 100; ++trial) {
      const Prefix asked = crowded_prefix(dice);
      AlertThresholds expected;
      for (const auto& [length, rule] : by_length) {
        if (!rule.prefix.contains(asked)) continue;
        for (std::size_t i = 0; i < 3; ++i) {
          expected.flood[i] = rule.flood[i].value_or(expected.flood[i]);
        }
        expected.probes = rule.probes.value_or(expected.probes);
      }
      ASSERT_EQ(policy.thresholds_for(asked).flood, expected.flood);
      ASSERT_EQ(policy.thresholds_for(asked).probes, expected.probes);
      ASSERT_EQ(policy.leaves_alone(asked),
                left_alone[0].contains(asked) || left_alone[1].contains(asked));
    }
  }
}

TEST(AlertPolicy, TheLeastLeavesOutWhatIsOffOrLeftAlone) {
  const AlertPolicy policy({.flood = {100, 0, 0}, .probes = 50},
                           {{parse_prefix("10.0.0.0/8"), {0, 7, 0}, 60},
                            {parse_prefix("10.1.0.0/16"), {}, 40},
                            {parse_prefix("2001:db8::1"), {1, 1, 1}, 1}},
                           {parse_prefix("2001:db8::/32")});
  EXPECT_EQ(policy.least().flood, (Rates{100, 7, 0}));
  EXPECT_EQ(policy.least().probes, 40);
}

}  // namespace
}  // namespace flowtab
