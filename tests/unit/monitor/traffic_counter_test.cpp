#include "monitor/traffic_counter.hpp"

#include <gtest/gtest.h>

#include <map>

#include "flowtable/hash/random_source.hpp"
#include "record/flow_details.hpp"
#include "tests/unit/output/fakes.hpp"

namespace flowtab {
namespace {

constexpr TrafficCounter::Options count_both{.by_direction = true, .by_label = true};

/// An outbound biflow, from a labelled host to one without a label.
void count_flow(TrafficCounter& counter, std::string_view label, std::uint64_t bytes,
                std::uint64_t rev_bytes = 0, Stage stage = Stage::whole) {
  FlowDetails details{};
  details.groups = group_prefixes;
  details.prefixes[0].label.assign(label);
  FlowRecord record{};
  record.direction = Direction::out;
  record.stage = stage;
  record.packets = 1;
  record.bytes = bytes;
  record.rev_bytes = rev_bytes;
  record.details = &details;
  counter.add({&record, 1});
}

TEST(TrafficCounter, CountsTheWayBackTheOtherWayAndNothingTwice) {
  TrafficCounter counter(count_both);
  count_flow(counter, "office", 10, 1000, Stage::first_part);
  count_flow(counter, "office", 20, 2000, Stage::later_part);
  count_flow(counter, "office", 30, 3000, Stage::told);
  count_flow(counter, "", 5);
  const TrafficCounts counts = counter.read();
  EXPECT_EQ(counts.going(Direction::out).bytes, 35);
  EXPECT_EQ(counts.going(Direction::in).bytes, 3000);
  ASSERT_EQ(counts.top_labels.size(), 2);
  EXPECT_EQ(counts.top_labels[0].sent.bytes, 30);
  EXPECT_EQ(counts.top_labels[0].received.bytes, 3000);
  EXPECT_EQ(counts.top_labels[1].sent.bytes, 0);
}

TEST(TrafficCounter, RatesAreThoseOfTheLastWholeSecond) {
  using namespace std::chrono_literals;
  test::FakeClock clock;
  TrafficCounter counter(count_both, clock);
  const auto rate_after = [&](Duration time) {
    clock.advance(time);
    const TrafficCounts counts = counter.read();
    EXPECT_EQ(counts.top_labels[0].sent.bytes_per_second,
              counts.going(Direction::out).bytes_per_second);
    return counts.going(Direction::out).bytes_per_second;
  };
  count_flow(counter, "office", 100);
  EXPECT_EQ(rate_after(900ms), 0);
  count_flow(counter, "office", 20);
  EXPECT_EQ(rate_after(200ms), 120);
  count_flow(counter, "office", 7);
  EXPECT_EQ(rate_after(800ms), 120);
  EXPECT_EQ(rate_after(1200ms), 0);
}

TEST(TrafficCounter, SeriesAreFewNeverGoDownAndAddUp) {
  flowtable::RandomSource random(1);
  TrafficCounter counter(count_both);
  std::map<std::string, std::uint64_t> series;
  std::uint64_t total = 0;
  for (std::uint64_t round = 0; round < 70; ++round) {
    const std::uint64_t heavy = 1 + (total / 20);
    for (int i = 0; i < 200; ++i) count_flow(counter, std::to_string(random() % 3000), 1);
    count_flow(counter, "other", 1);
    count_flow(counter, "late " + std::to_string(round), heavy);
    total += 201 + heavy;
    std::uint64_t sum = 0;
    const TrafficCounts counts = counter.read();
    for (const LabelTraffic& each : counts.label_series) {
      EXPECT_LE(std::exchange(series[each.label], each.sent.bytes), each.sent.bytes);
      sum += each.sent.bytes;
    }
    ASSERT_EQ(sum, total);
    ASSERT_EQ(series.size(), counts.label_series.size());
  }
  EXPECT_EQ(series.size(), TrafficCounter::most_shown + 1);
  EXPECT_TRUE(series.contains("late 20"));
  EXPECT_FALSE(series.contains("late 69"));
  const TrafficCounts counts = counter.read();
  EXPECT_EQ(counts.top_labels.size(), TrafficCounter::most_shown + 1);
  EXPECT_EQ(counts.top_labels[0].label, "late 69");
}

}  // namespace
}  // namespace flowtab
