#include "report/time_ticks.hpp"

#include <gtest/gtest.h>

#include "support/clock.hpp"

namespace flowtab::report {
namespace {

constexpr std::uint64_t ticks_from = 1'700'000'000 * ns_per_second;  // 2023-11-14 22:13:20

std::string tick_labels(std::uint64_t span) {
  std::string labels;
  for (const TimeTick& tick : time_ticks(ticks_from + 1, ticks_from + span)) {
    labels += tick.label + " ";
  }
  return labels;
}

TEST(TimeTicks, AreRoundTimesOfDay) {
  EXPECT_EQ(tick_labels(50'000'000), "22:13:20.02 22:13:20.04 ");
  EXPECT_EQ(tick_labels(35 * ns_per_second), "22:13:30 22:13:40 22:13:50 ");
  EXPECT_EQ(tick_labels(3600 * ns_per_second), "22:20 22:30 22:40 22:50 23:00 23:10 ");
  EXPECT_EQ(tick_labels(ns_per_second * 4 * 86'400),
            "2023-11-15 2023-11-16 2023-11-17 2023-11-18 ");
  EXPECT_EQ(time_axis_title(ticks_from, ticks_from + (7200 * ns_per_second)),
            "2023-11-14 to 2023-11-15, UTC");
}

TEST(TimeTicks, AreFewForAnySpan) {
  for (std::uint64_t span = UINT64_MAX; span > 3000; span -= span / 8) {
    const auto ticks = time_ticks(UINT64_MAX - span, UINT64_MAX);
    EXPECT_TRUE(!ticks.empty() && ticks.size() <= 6) << span;
  }
}

}  // namespace
}  // namespace flowtab::report
