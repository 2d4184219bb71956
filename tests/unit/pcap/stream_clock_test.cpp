#include "pcap/replay/stream_clock.hpp"

#include <gtest/gtest.h>

#include <vector>

#include "flowtable/hash/random_source.hpp"

namespace flowtab {
namespace {

/// Tenths of a second since the first packet, for times in tenths.
std::vector<std::int64_t> clocks(const std::vector<std::uint64_t>& times) {
  constexpr std::int64_t tenth = ns_per_second / 10;
  StreamClock clock(1000 * ns_per_second);
  std::vector<Frame> frames(times.size());
  for (std::size_t i = 0; i < times.size(); ++i) frames[i].time = times[i] * tenth;
  for (Frame& frame : frames) clock.stamp({&frame, 1});
  std::vector<std::int64_t> result(times.size());
  std::ranges::transform(frames, result.begin(),
                         [&](const Frame& f) { return (f.clock - frames[0].clock) / tenth; });
  return result;
}

using Clocks = std::vector<std::int64_t>;

TEST(StreamClock, FollowsOrderedTime) {
  EXPECT_EQ(clocks({500, 501, 501, 900}), (Clocks{0, 1, 1, 400}));
}

TEST(StreamClock, StandsStillForALatePacket) {
  EXPECT_EQ(clocks({500, 510, 503, 511}), (Clocks{0, 10, 10, 11}));
}

TEST(StreamClock, DoesNotCountTheWayBackFromAStrayTime) {
  EXPECT_EQ(clocks({5000, 5010, 2000, 0, 5020}), (Clocks{0, 10, 10, 10, 20}));
}

TEST(StreamClock, RunsOnAfterALastingStepBack) {
  EXPECT_EQ(clocks({5000, 100, 105, 600}), (Clocks{0, 0, 5, 500}));
}

TEST(StreamClock, RunsOnAfterAStrayLeapAhead) {
  EXPECT_EQ(clocks({100, 90'000'000'000, 110, 150}), (Clocks{0, 10'000, 10'000, 10'040}));
}

TEST(StreamClock, TwoInterleavedClocksMoveItOnce) {
  EXPECT_EQ(clocks({9000, 100, 9020, 120, 9040, 140}), (Clocks{0, 0, 20, 20, 40, 40}));
}

TEST(StreamClock, PassingOverFramesMovesItAsStampingThemDoes) {
  flowtable::RandomSource random(1);
  StreamClock passing(5 * ns_per_second);
  StreamClock stamping = passing;
  std::uint64_t time = 1000 * ns_per_second;
  for (int round = 0; round < 20000; ++round) {
    std::vector<Frame> frames(random() % 6);
    // Steps of quarter seconds meet the tolerance exactly, and from both sides.
    const std::uint64_t reach = random() % 4 == 0 ? 6 : 2;
    for (Frame& frame : frames) {
      frame.time = time += (random() % (2 * reach + 2) - reach) * (ns_per_second / 4);
    }
    passing.pass_over(frames, TimeSpan::of(frames));
    stamping.stamp(frames);
    ASSERT_EQ(passing.now(), stamping.now());
    ASSERT_EQ(passing.backward_steps(), stamping.backward_steps());
  }
}

}  // namespace
}  // namespace flowtab
