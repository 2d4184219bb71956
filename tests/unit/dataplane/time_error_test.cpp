// Times with an error, as merged ports without timestamps give them. No capture file has these.

#include <gtest/gtest.h>

#include <vector>

#include "dataplane/decode/decoder.hpp"
#include "dataplane/meter/detail_tracker.hpp"

namespace flowtab {
namespace {

struct Stamped {
  Segment segment;
  std::uint64_t time;
  std::uint8_t error_bits;
};

FlowDetails details_after(const std::vector<Stamped>& packets) {
  MeterOptions options;
  options.groups = group_tcp | group_stats;
  options.biflow = true;
  DetailTracker tracker(options, 1);
  tracker.begin_flow(0, ip_proto::tcp);
  for (const auto& [segment, time, error_bits] : packets) {
    const PacketDetail detail{nullptr, 0, {}, 0, {}, false, 0, 64, error_bits};
    tracker.observe({segment, 0, 40, time, &detail});
    tracker.catch_up();
  }
  FlowDetails details{};
  tracker.describe(0, ip_proto::tcp, 0, details);
  return details;
}

constexpr std::array<Segment, 3> three_steps{{{0, tcp_flag::syn, 100, 0},
                                              {1, tcp_flag::syn | tcp_flag::ack, 900'000, 101},
                                              {0, tcp_flag::ack, 101, 900'001}}};

TEST(TimeError, ARoundTripIsWithinAQuarterOrEmptyAndTheListsAreRightOrEmpty) {
  flowtable::RandomSource random(1);
  unsigned trips = 0;
  unsigned lists = 0;
  constexpr unsigned rounds = 3000;
  for (unsigned round = 0; round < rounds; ++round) {
    std::vector<Stamped> packets;
    std::array<std::uint64_t, 3> gaps{};
    std::array<std::uint64_t, 2> latest{};
    std::uint64_t time = ns_per_second;
    for (std::size_t step = 0; step < 3; ++step) {
      time += gaps[step] = 1 + (random() % (std::uint64_t{1} << (8 + (random() % 16))));
      const auto bits = static_cast<std::uint8_t>(10 + (random() % 5));
      // A port's own packets stay in order.
      if (const std::uint64_t stamp = time + (random() % (1U << bits)); stamp > latest[step % 2]) {
        latest[step % 2] = stamp;
        packets.push_back({three_steps[step], stamp, bits});
      } else {
        packets.push_back({three_steps[step], latest[step % 2], 14});
      }
    }
    std::ranges::stable_sort(packets, {}, &Stamped::time);
    const FlowDetails details = details_after(packets);
    const auto check = [&](bool known, std::uint64_t value, std::uint64_t truth) {
      trips += known ? 1 : 0;
      EXPECT_TRUE(known || truth < 5U << 14) << round;
      EXPECT_TRUE(!known || std::max(value, truth) - std::min(value, truth) <= value / 4) << round;
    };
    check(details.tcp.has_server_rtt, details.tcp.server_rtt, gaps[1]);
    check(details.tcp.has_client_rtt, details.tcp.client_rtt, gaps[2]);
    if (details.stats.first_count == 0) {
      EXPECT_LT(std::min(gaps[1], gaps[2]), 2U << 14) << round;
    } else {
      ++lists;
      EXPECT_EQ(details.stats.first_reverse & 7, 0b010) << round;
    }
  }
  EXPECT_TRUE(trips > 0 && trips < 2 * rounds && lists > 0 && lists < rounds);
}

TEST(TimeError, APacketBeyondTheListsCastsDoubtOnlyIfItMayBelongInThem) {
  std::vector<Stamped> packets;
  for (std::uint64_t i = 1; i <= 30; ++i) packets.push_back({{0, tcp_flag::ack, 1, 1}, i * 10, 10});
  packets.push_back({{1, tcp_flag::ack, 1, 1}, 300 + 1024, 10});
  EXPECT_EQ(details_after(packets).stats.first_count, 30);
  --packets.back().time;
  EXPECT_EQ(details_after(packets).stats.first_count, 0);
}

TEST(TimeError, ReachesTheMeterByTheShortcutAndByTheDissector) {
  flowtable::RandomSource random(2);
  Decoder decoder({.filter = {}, .details = true}, random);
  std::array<std::uint8_t, 60> bytes{};
  bytes[12] = 0x08;
  bytes[14] = 0x45;
  bytes[17] = 46;
  for (const std::uint8_t proto : {ip_proto::udp, ip_proto::icmp}) {
    bytes[23] = proto;
    PacketBatch batch(1, true);
    const Frame frame{bytes.data(), 60, 60, 0, 0, link_ethernet, 0, proto};
    decoder.decode({&frame, 1}, batch);
    EXPECT_EQ(batch.list<ipv4_key>().details()->time_error_bits, proto);
  }
}

}  // namespace
}  // namespace flowtab
