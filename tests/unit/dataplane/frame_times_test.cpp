#include "dataplane/capture/dpdk/frame_times.hpp"

#include <gtest/gtest.h>

#include <random>
#include <vector>

namespace flowtab {
namespace {

/// A NIC and its worker, who know the true time of each frame.
struct PolledNic {
  static constexpr std::int64_t write_back = 40'000;

  double ticks_per_ns;
  double ticks = 7e12;
  std::int64_t clock = 5'000'000'000;
  std::int64_t epoch = 1'800'000'000'000'000'000;  // the wall clock less the monotonic one
  FrameTimes times{{.source = TimePlan::Source::nic, .delay = write_back, .merged = true}, clock};
  std::mt19937_64 random{1};

  struct Errors {
    std::int64_t largest = 0;
    int bits = 0;
  };

  void pass(std::int64_t time) {
    clock += time;
    ticks += static_cast<double>(time) * ticks_per_ns;
  }

  /// Frames come `gap` apart, and only then does the worker look.
  Errors burst(int frames, std::int64_t gap) {
    times.found_nothing(clock);
    std::vector<std::pair<std::uint64_t, std::int64_t>> came;
    for (int i = 0; i < frames; ++i) {
      pass(gap);
      came.emplace_back(static_cast<std::uint64_t>(ticks), epoch + clock);
    }
    pass(1000 + static_cast<std::int64_t>(random() % 4000));
    const auto now = static_cast<std::uint64_t>(epoch + clock);
    times.found_burst(now, clock, came.back().first);
    Errors errors;
    for (const auto& [stamp, truth] : came) {
      const FrameTimes::Time given = times.next(stamp);
      const std::int64_t error = static_cast<std::int64_t>(given.time) - truth;
      EXPECT_LE(given.time, now);
      EXPECT_GE(error, 0);
      EXPECT_LT(error, std::int64_t{1} << given.error_bits);
      errors = {std::max(errors.largest, error), std::max<int>(errors.bits, given.error_bits)};
    }
    return errors;
  }

  void run_lightly(int seconds) {
    for (int i = 0; i < seconds * 100; ++i) {
      pass(10'000'000);
      burst(1, 1000);
    }
  }

  // Polls alone would be 10 ms off. The bounds are a poll's 5 microseconds and some drift, and the
  // write-back on top.
  void expect_true_times_after_a_stall() {
    const Errors errors = burst(50, 200'000);
    EXPECT_LT(errors.largest, 10'000);
    EXPECT_LE(errors.bits, 16);
  }
};

TEST(NicClock, LearnsAnyUnitAndEpoch) {
  for (const double ticks_per_ns : {1.0, 0.15625, 0.078125, 4.0}) {
    PolledNic nic{ticks_per_ns};
    EXPECT_GE(nic.burst(50, 200'000).bits, 24) << "nothing is known at first";
    nic.run_lightly(2);
    nic.expect_true_times_after_a_stall();
  }
}

TEST(NicClock, FollowsARateThatDrifts) {
  PolledNic nic{1.0001};
  for (int second = 0; second < 100; ++second) {
    nic.ticks_per_ns += 1e-6;
    nic.run_lightly(1);
  }
  nic.expect_true_times_after_a_stall();
}

TEST(NicClock, StartsAgainWhenEitherClockSteps) {
  for (const std::int64_t step : {-3'600'000'000'000, -1'000'000L, 1'000'000L, 3'600'000'000'000}) {
    for (const bool of_nic : {false, true}) {
      PolledNic nic{1};
      nic.run_lightly(1);
      nic.ticks += of_nic ? static_cast<double>(step) : 0;
      nic.epoch += of_nic ? 0 : step;
      nic.run_lightly(1);
      nic.expect_true_times_after_a_stall();
    }
  }
}

TEST(NicClock, WildStampsStayBetweenThePolls) {
  NicClock clock;
  std::mt19937_64 random(2);
  for (std::int64_t now = 1'800'000'000'000'000'000, i = 0; i < 1000; ++i, now += 1000) {
    clock.observe(random() >> (i % 64), {now - 1000, now});
    const NicClock::Span span = clock.time_of(random() >> (i % 64));
    ASSERT_TRUE(now - 1000 <= span.earliest && !span.empty() && span.latest <= now);
  }
}

TEST(FrameTimes, WithoutStampsTheErrorReachesBackToTheLastEmptyPoll) {
  FrameTimes times({.delay = 1000, .merged = true}, 0);
  times.found_nothing(50'000);
  times.found_burst(9'000'000, 50'020, std::nullopt);
  EXPECT_EQ(times.next(std::nullopt).time, 9'000'000);
  EXPECT_EQ(times.next(std::nullopt).error_bits, 10);
  times.found_burst(9'003'000, 53'020, std::nullopt);
  EXPECT_EQ(times.next(std::nullopt).error_bits, 12);
}

TEST(FrameTimes, TheHorizonIsAsLateAsTheSource) {
  using Source = TimePlan::Source;
  EXPECT_EQ(FrameTimes({.source = Source::file}, 0).horizon(900), UINT64_MAX);
  EXPECT_EQ(FrameTimes({.source = Source::kernel, .delay = 40}, 0).horizon(900), 860);
  EXPECT_EQ(FrameTimes({.delay = 40}, 0).horizon(900), 900);

  PolledNic nic{1};
  nic.run_lightly(1);
  const auto on_its_way = static_cast<std::uint64_t>(nic.ticks);
  nic.pass(30'000);
  nic.times.found_nothing(nic.clock);
  const std::uint64_t horizon =
      nic.times.horizon(static_cast<std::uint64_t>(nic.epoch + nic.clock));
  nic.times.found_burst(horizon + 1000, nic.clock + 1000, on_its_way);
  EXPECT_EQ(nic.times.next(on_its_way).time, horizon);
}

}  // namespace
}  // namespace flowtab
