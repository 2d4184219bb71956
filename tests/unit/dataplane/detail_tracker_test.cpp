#include "dataplane/meter/detail_tracker.hpp"

#include <gtest/gtest.h>

#include <numeric>
#include <vector>

#include "flowtable/hash/random_source.hpp"

namespace flowtab {
namespace {

void expect_moments_of(const std::vector<std::uint64_t>& values, const Moments& moments) {
  ASSERT_EQ(moments.count, values.size());
  if (values.empty()) return;
  EXPECT_EQ(moments.least, std::ranges::min(values));
  EXPECT_EQ(moments.greatest, std::ranges::max(values));
  const double mean =
      std::accumulate(values.begin(), values.end(), 0.0) / static_cast<double>(values.size());
  double squares = 0;
  for (const std::uint64_t value : values)
    squares += std::pow(static_cast<double>(value) - mean, 2);
  EXPECT_NEAR(moments.mean, mean, mean * 1e-9);
  EXPECT_NEAR(moments.squares, squares, squares * 1e-9);
}

void expect_stats_of(const std::vector<DetailTracker::Arrival>& packets, const PacketStats& stats) {
  for (const unsigned side : {0U, 1U}) {
    std::vector<std::uint64_t> sizes;
    std::vector<std::uint64_t> gaps;
    std::uint64_t before = 0;
    for (const auto& packet : packets) {
      if (packet.segment.side != side) continue;
      if (!sizes.empty()) gaps.push_back(packet.time - before);
      sizes.push_back(packet.bytes);
      before = packet.time;
    }
    expect_moments_of(sizes, stats.sizes[side]);
    expect_moments_of(gaps, stats.gaps[side]);
  }
  ASSERT_EQ(stats.first_count, std::min(packets.size(), PacketStats::first_packets));
  for (unsigned i = 0; i < stats.first_count; ++i) {
    EXPECT_EQ(stats.first_sizes[i], packets[i].bytes);
    EXPECT_EQ(stats.first_gaps[i], i == 0 ? 0 : packets[i].time - packets[i - 1].time);
    EXPECT_EQ((stats.first_reverse >> i) & 1, packets[i].segment.side);
  }
}

TEST(DetailTracker, RecordsThatEndWhilePacketsWaitHaveTheStatsOfTheirOwnPackets) {
  MeterOptions options;
  options.groups = group_stats;
  options.biflow = true;
  std::array<std::vector<DetailTracker::Arrival>, 8> flows;
  DetailTracker tracker(options, flows.size());
  const PacketDetail detail{};
  flowtable::RandomSource random(1);
  std::uint64_t time = 0;
  for (unsigned round = 0; round < 20'000; ++round) {
    const auto entry = static_cast<std::uint32_t>(random() % flows.size());
    auto& packets = flows[entry];
    if (packets.empty() && (round < 1000 || random() % 2 == 0)) {
      tracker.begin_flow(entry, ip_proto::udp);
    } else if (packets.empty()) {
      tracker.next_record(entry);
    }
    time += random() % 2 == 0 ? 0 : random() % 1'000'000;
    const Segment segment{static_cast<unsigned>(random() % 2), 0, 0, 0};
    packets.push_back(tracker.observe(
        {segment, entry, static_cast<std::uint32_t>(random() % 70'000), time, &detail}));
    if (random() % 40 != 0) continue;
    FlowDetails details{};
    ASSERT_TRUE(tracker.describe(entry, ip_proto::udp, 0, details));
    expect_stats_of(packets, details.stats);
    packets.clear();
  }
}

}  // namespace
}  // namespace flowtab
