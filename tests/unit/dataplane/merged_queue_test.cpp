#include "dataplane/live/merged_queue.hpp"

#include <gtest/gtest.h>

#include <deque>

#include "dataplane/live/queue_layout.hpp"
#include "flowtable/hash/random_source.hpp"

namespace flowtab {
namespace {

constexpr std::uint64_t millisecond = 1'000'000;
std::uint64_t wall_time = 0;

/// Shows each frame `delay` after its time, as the kernel's ring does with a block.
struct DelayingQueue final : FrameQueue {
  std::size_t receive(std::span<Frame, rx_burst_size> frames, std::int64_t clock) override {
    EXPECT_LE(held + rx_burst_size, max_held_frames);
    std::size_t count = 0;
    for (; count < frames.size() && !times.empty() && times.front() + delay <= wall_time; ++count) {
      frames[count] = {&memory, generation, 0, times.front() + skew, clock, link_ethernet};
      times.pop_front();
    }
    held += count;
    if (count != 0) most_bursts = std::max(most_bursts, ++bursts);
    return count;
  }
  void release() override {
    memory = static_cast<std::uint8_t>(generation += held != 0 ? 1 : 0);
    held = bursts = 0;
  }
  std::uint64_t horizon(std::uint64_t now) override { return now - delay; }
  bool prepare_to_sleep(std::vector<pollfd>& /*wakeups*/) override { return true; }
  std::size_t depth() const override { return 0; }

  std::deque<std::uint64_t> times;
  std::uint64_t delay = 0;
  std::uint64_t skew = 0;
  std::size_t held = 0;
  std::size_t bursts = 0;  // held
  std::size_t most_bursts = 0;
  std::uint32_t generation = 0;
  std::uint8_t memory = 0;  // changes as frames are given back
};

struct MergeRig {
  explicit MergeRig(std::size_t count)
      : queues(count), merged(pointers(), [] { return wall_time; }) {
    wall_time = ns_per_second;
  }

  std::vector<FrameQueue*> pointers() {
    std::vector<FrameQueue*> all;
    all.reserve(queues.size());
    for (DelayingQueue& queue : queues) all.push_back(&queue);
    return all;
  }

  /// As a worker does, until nothing comes.
  void poll() {
    for (std::size_t batched = 1; batched != 0; merged.release()) {
      batched = 0;
      for (std::size_t count = 1; count != 0 && batched + rx_burst_size <= max_held_frames;) {
        std::array<Frame, rx_burst_size> frames;
        batched += count = merged.receive(frames, static_cast<std::int64_t>(wall_time));
        for (const Frame& frame : std::span(frames).first(count)) {
          EXPECT_EQ(*frame.data, static_cast<std::uint8_t>(frame.captured)) << "given back early";
          EXPECT_EQ(frame.clock, wall_time);
          times.push_back(frame.time);
          longest_delay = std::max(longest_delay, wall_time - std::min(wall_time, frame.time));
        }
      }
    }
  }

  void run_for(std::uint64_t milliseconds) {
    for (; milliseconds != 0; --milliseconds, wall_time += millisecond) poll();
  }

  std::vector<DelayingQueue> queues;
  MergedQueue merged;
  std::vector<std::uint64_t> times;
  std::uint64_t longest_delay = 0;
};

TEST(MergedQueue, GivesWhatSortingGivesAndNoLaterThanTheSlowestQueue) {
  for (std::uint64_t seed = 0; seed < 40; ++seed) {
    flowtable::RandomSource random(seed);
    MergeRig rig(2 + (seed % 3));
    std::vector<std::uint64_t> all;
    for (DelayingQueue& queue : rig.queues) {
      queue.delay = random() % (20 * millisecond);
      const std::uint64_t longest_gap = std::uint64_t{1} << (10 + (random() % 17));
      for (std::uint64_t time = wall_time;
           queue.times.size() < 1000 && time < wall_time + 200 * millisecond;
           time += random() % longest_gap / 1000 * 1000) {
        all.push_back(queue.times.emplace_back(time));
      }
    }
    rig.run_for(230);
    std::ranges::sort(all);
    EXPECT_EQ(rig.times, all) << seed;
    EXPECT_LE(rig.longest_delay, 21 * millisecond) << seed;
  }
}

// Each burst may be a block of the kernel's ring, which has few.
TEST(MergedQueue, AQueueThatAlwaysHasAFrameWaitingIsStillReleased) {
  MergeRig rig(2);
  rig.queues[1].delay = 5 * millisecond / 2;
  for (std::uint64_t i = 0; i < 300; ++i)
    rig.queues[0].times.push_back(wall_time + (i * 2 * millisecond));
  rig.run_for(610);
  EXPECT_EQ(rig.times.size(), 300);
  EXPECT_LE(rig.queues[0].most_bursts, 2);
}

TEST(MergedQueue, AClockThatRunsAheadCostsOneWaitAndNoMore) {
  MergeRig rig(2);
  rig.queues[0].skew = 3600 * ns_per_second;
  for (std::uint64_t i = 0; i < 3000; ++i)
    rig.queues[i % 2].times.push_back(wall_time + (i * millisecond / 5));
  rig.run_for(249);
  EXPECT_EQ(rig.times.size(), 620) << "the other queue's only";
  rig.run_for(360);
  EXPECT_EQ(rig.times.size(), 3000);
}

TEST(MergedQueue, HoldsNothingBackAtAStopAndDoesNotSleepLongOnAFrame) {
  MergeRig rig(2);
  std::vector<pollfd> wakeups;
  EXPECT_TRUE(rig.merged.prepare_to_sleep(wakeups));
  rig.queues[0].times = {wall_time};
  rig.queues[1].delay = 20 * millisecond;
  rig.poll();
  EXPECT_TRUE(rig.times.empty());
  EXPECT_FALSE(rig.merged.prepare_to_sleep(wakeups));
  rig.merged.expect_no_more();
  rig.poll();
  EXPECT_EQ(rig.times.size(), 1);
}

using Places = std::vector<std::vector<QueueLayout::Place>>;

TEST(QueueLayout, LikeNicsPairTheirQueuesAndUnlikeOnesShareAReceiver) {
  const QueueNeeds biflow{.workers = 2, .both_directions = true};
  const QueuePlan rss{.queues = 2, .rss_types = 1, .needs_software = {}, .caveat = {}};
  const QueueLayout alike = lay_out_queues(
      needs_among(biflow, std::array<std::string, 2>{"a", "a"}), std::array{rss, rss});
  EXPECT_EQ(alike.workers, (Places{{{0, 0}, {1, 0}}, {{0, 1}, {1, 1}}}));
  EXPECT_TRUE(alike.merged && alike.software.empty());

  for (const std::array<std::string, 2>& ways : {std::array<std::string, 2>{"a", "b"}, {"", ""}}) {
    const QueueLayout unlike = lay_out_queues(needs_among(biflow, ways), std::vector<QueuePlan>(2));
    EXPECT_EQ(unlike.workers, (Places{{{0, 0}, {1, 0}}, {}}));
    EXPECT_TRUE(unlike.merged && !unlike.software.empty());
  }
}

TEST(QueueLayout, OneWayFlowsWithoutDetailsAreNotMerged) {
  const QueueLayout layout = lay_out_queues(
      needs_among({.workers = 2}, std::array<std::string, 2>{}), std::vector<QueuePlan>(2));
  EXPECT_EQ(layout.workers, (Places{{{0, 0}}, {{1, 0}}}));
  EXPECT_TRUE(!layout.merged && layout.software.empty());
}

}  // namespace
}  // namespace flowtab
