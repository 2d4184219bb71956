#include "dataplane/meter/meter.hpp"

#include <gtest/gtest.h>

#include <map>

#include "record/biflow.hpp"
#include "tests/unit/dataplane/naive_meter.hpp"

namespace flowtab {
namespace {

using test::key_of;
using test::NaiveMeter;
using test::Sent;
using test::tcp4;

constexpr std::int64_t second = ns_per_second;

/// Without what may depend on the hash, and sorted.
auto essence(const std::vector<FlowRecord>& records) {
  const auto of = [](const FlowRecord& r) {
    return std::tuple(key_of(r.tuple), r.first_time, r.last_time, r.packets, r.bytes, r.tcp_flags,
                      r.rev_packets, r.rev_bytes, r.rev_tcp_flags, static_cast<int>(r.end_reason));
  };
  std::vector<decltype(of({}))> all(records.size());
  std::ranges::transform(records, all.begin(), of);
  std::ranges::sort(all);
  return all;
}

/// A meter whose ring is drained on the same thread.
class Rig {
 public:
  explicit Rig(const MeterOptions& options, std::uint64_t seed = 1)
      : biflow_(options.biflow),
        random_(seed),
        ring_(256, [this] { drain(); }),
        meter_(options, 0, ring_, random_) {}

  void send(std::span<const Sent> burst) {
    batch_.clear();
    for (const Sent& sent : burst) sent.tuple.ipv6 ? add<ipv6_key>(sent) : add<ipv4_key>(sent);
    meter_.meter(batch_);
  }
  void send(const Sent& one) { send({&one, 1}); }

  const std::vector<FlowRecord>& expire(std::int64_t now) {
    while (meter_.expire(now)) {
    }
    return drain();
  }

  const std::vector<FlowRecord>& flush(std::int64_t now) {
    meter_.flush(now);
    return drain();
  }

  Meter& meter() { return meter_; }

 private:
  template <std::size_t N>
  void add(const Sent& sent) {
    Packet<N>& packet = batch_.list<N>().append();
    packet = {make_key<N>(sent.tuple),
              sent.flags,
              0,
              sent.bytes,
              0,
              false,
              false,
              {},
              static_cast<std::uint64_t>(sent.time),
              sent.time};
    store_be(store_be(packet.tcp_numbers.data(), sent.seq), sent.ack);
    packet.against_key = biflow_ && orient(packet.key);
  }

  const std::vector<FlowRecord>& drain() {
    while (ring_.consume(256, [&](auto some) {
      records_.insert(records_.end(), some.begin(), some.end());
    }) != 0) {
    }
    return records_;
  }

  bool biflow_;
  flowtable::RandomSource random_;
  RecordRing ring_;
  Meter meter_;
  PacketBatch batch_{1024};
  std::vector<FlowRecord> records_;
};

std::vector<Sent> random_traffic(flowtable::RandomSource& random, std::uint64_t hosts) {
  constexpr std::array<std::uint8_t, 4> special{0x02, 0x12, 0x11, 0x04};
  // Few numbers, so that they repeat, lie just before each other, and wrap.
  const auto number = [&] {
    return static_cast<std::uint32_t>((random() % 3 * 40'000) - (random() % 2));
  };
  std::vector<Sent> traffic(6000);
  std::int64_t time = 0;
  for (Sent& sent : traffic) {
    // Whole milliseconds, so that packets often fall exactly on a deadline.
    const std::uint64_t longest_gap = random() % 1500 == 0 ? 2'000'000 : 12;
    time += static_cast<std::int64_t>(random() % longest_gap) * 1'000'000;
    const std::uint64_t host = random() % (1 + (random() % hosts));
    sent = {tcp4(host, 7, 40000, host % 2 == 0 ? 80 : 50000),
            time,
            random() % 12 == 0 ? special[random() % 4] : tcp_flag::ack,
            static_cast<std::uint32_t>(40 + (random() % 1400)),
            number(),
            number()};
    sent.tuple.ipv6 = host % 3 == 0;
    if (random() % 2 == 0) sent.tuple = test::reversed(sent.tuple);
  }
  return traffic;
}

void run_in_bursts(Rig& rig, std::span<const Sent> traffic, std::size_t burst,
                   flowtable::RandomSource& random) {
  while (!traffic.empty()) {
    const auto part = traffic.first(std::min(burst, traffic.size()));
    rig.send(part);
    if (random() % 3 != 0) rig.meter().expire(part.back().time);  // may leave some for later
    traffic = traffic.subspan(part.size());
  }
}

TEST(Meter, MatchesANaiveModelForEveryHashChoiceBurstAndTimeout) {
  constexpr std::array<std::int64_t, 5> timeouts{second / 20, second, 5 * second, 30 * second,
                                                 1000 * second};
  flowtable::RandomSource random(1);
  for (const auto& family : flowtable::families) {
    for (unsigned choices = 1; choices <= 4; ++choices) {
      for (const std::size_t burst : {1U, 7U, 64U, 700U}) {
        const MeterOptions options{.family = family.family,
                                   .choices = choices,
                                   .capacity = 8000,
                                   .grows = random() % 2 == 0,
                                   .most_flows = 0,
                                   .idle_timeout = timeouts[random() % 5],
                                   .active_timeout = timeouts[random() % 5],
                                   .biflow = random() % 2 == 0,
                                   .close_timeout = timeouts[random() % 5]};
        const auto traffic = random_traffic(random, random() % 2 == 0 ? 50 : 100'000);
        NaiveMeter naive(options);
        for (const Sent& sent : traffic) naive.add(sent);
        Rig rig(options, random());
        run_in_bursts(rig, traffic, burst, random);
        ASSERT_TRUE(essence(rig.flush(traffic.back().time)) ==
                    essence(naive.flush(traffic.back().time)))
            << family.name << ", d = " << choices << ", burst " << burst;
      }
    }
  }
}

TEST(Meter, CountsEveryPacketOfEachFlowHoweverSmallTheTable) {
  flowtable::RandomSource random(2);
  for (const std::uint32_t capacity : {1U, 2U, 9U, 100U}) {
    for (const bool biflow : {false, true}) {
      const auto traffic = random_traffic(random, 2000);
      Rig rig({.capacity = capacity,
               .idle_timeout = 3 * second,
               .active_timeout = 2 * second,
               .biflow = biflow});
      run_in_bursts(rig, traffic, 50, random);
      std::map<decltype(key_of({})), std::uint64_t> balance;
      for (const Sent& sent : traffic) {
        balance[key_of(sent.tuple)] += (std::uint64_t{1} << 32) + sent.bytes;
      }
      for (const FlowRecord& record : rig.flush(traffic.back().time)) {
        balance[key_of(record.tuple)] -= (record.packets << 32) + record.bytes;
        balance[key_of(test::reversed(record.tuple))] -=
            (record.rev_packets << 32) + record.rev_bytes;
      }
      EXPECT_TRUE(std::ranges::all_of(balance, [](auto& flow) { return flow.second == 0; }));
    }
  }
}

TEST(Meter, PartsTellEachPacketOnceAndChangeNoRecord) {
  flowtable::RandomSource random(3);
  for (const bool biflow : {false, true}) {
    const MeterOptions options{.capacity = 8000,
                               .idle_timeout = second,
                               .active_timeout = 3 * second,
                               .biflow = biflow,
                               .sends_parts = true};
    auto traffic = random_traffic(random, 50);
    for (std::size_t i = 0; i < 300; ++i) {  // enough for a carry between two scans
      traffic.push_back({tcp4(99, 7, 40000, 80), traffic.back().time, tcp_flag::ack, UINT32_MAX});
    }
    NaiveMeter naive(options);
    std::map<decltype(key_of({})), std::uint64_t> untold;
    for (const Sent& sent : traffic) {
      naive.add(sent);
      untold[key_of(sent.tuple)] += sent.bytes;
    }
    Rig rig(options);
    for (std::size_t at = 0; at < traffic.size(); at += 150) {
      run_in_bursts(rig, std::span(traffic).subspan(at, 150), 7, random);
      for (Meter::Scan scan; rig.meter().scan(scan);) {
      }
    }
    std::vector<FlowRecord> records = rig.flush(traffic.back().time);
    std::array<std::size_t, stages> by_stage{};
    for (const FlowRecord& record : records) {
      ++by_stage.at(static_cast<std::size_t>(record.stage));
      if (record.stage == Stage::told) continue;
      untold[key_of(record.tuple)] -= record.bytes;
      untold[key_of(test::reversed(record.tuple))] -= record.rev_bytes;
    }
    EXPECT_TRUE(std::ranges::all_of(untold, [](auto& flow) { return flow.second == 0; }));
    EXPECT_EQ(std::ranges::count(by_stage, 0), 0);
    EXPECT_EQ(by_stage[static_cast<std::size_t>(Stage::first_part)],
              by_stage[static_cast<std::size_t>(Stage::told)]);
    std::erase_if(records, [](const FlowRecord& record) { return record.is_part(); });
    EXPECT_TRUE(essence(records) == essence(naive.flush(traffic.back().time)));
  }
}

TEST(Meter, PartsDoNotHideFromTheScanAlertsThatAnAttemptBecameAStream) {
  std::deque<TrafficSampler> samplers;
  AttemptSampler& attempts = samplers.emplace_back(TrafficSampler::Gaps{8, 8}, 0, [] {}).attempts();
  attempts.switch_on(true);
  Rig rig({.capacity = 9, .samplers = &samplers, .sends_parts = true});
  Sent sent{tcp4(1, 2, 40000, 443), 0, 0, 100};
  sent.tuple.proto = ip_proto::udp;
  for (; sent.time < 10 * second; sent.time += second) {
    rig.send(sent);
    for (Meter::Scan scan; rig.meter().scan(scan);) {
    }
  }
  rig.flush(sent.time);
  int streams = 0;
  attempts.drain([&](const AttemptEvent& event) { streams += event.is_stream ? 1 : 0; });
  EXPECT_EQ(streams, 1);
}

TEST(Meter, AFullTableTurnsANewKeyAwayAndEvictsAOnePacketFlowForAReturningOne) {
  Rig rig({.capacity = 3});
  for (const std::uint64_t host : {1U, 1U, 2U, 3U, 3U}) rig.send({tcp4(host, 0, 0, 0), 1});
  rig.send({tcp4(4, 0, 0, 0), 2});
  ASSERT_EQ(rig.expire(2).size(), 1);
  EXPECT_TRUE(rig.expire(2)[0].tuple == tcp4(4, 0, 0, 0));
  rig.send({tcp4(4, 0, 0, 0), 3});
  ASSERT_EQ(rig.expire(3).size(), 2);
  EXPECT_TRUE(rig.expire(3)[1].tuple == tcp4(2, 0, 0, 0));
  EXPECT_EQ(rig.expire(3)[1].end_reason, EndReason::evicted);
  EXPECT_EQ(rig.meter().stats().tables[0].evictions, 1);
  EXPECT_EQ(rig.meter().stats().tables[0].turned_away, 1);
}

TEST(Meter, CountsCarryOverWhenTheirWordIsHalfFull) {
  Rig rig({.capacity = 3, .biflow = true});
  std::vector<Sent> burst(1000, {tcp4(1, 2, 40000, 80), 1, tcp_flag::ack, UINT32_MAX});
  burst.back().tuple = test::reversed(burst.back().tuple);
  for (int i = 0; i < 3; ++i) rig.send(burst);
  const FlowRecord record = rig.flush(1).at(0);
  EXPECT_EQ(record.bytes, 2997ULL * UINT32_MAX);
  EXPECT_EQ(record.packets, 2997);
  EXPECT_EQ(record.rev_packets, 3);
}

// A meter that sweeps a few slots at a time is late by as long as a large table takes to sweep.
TEST(Meter, IdleFlowsLeaveWithinAThirdOfASecondWhateverTheTableSize) {
  for (const std::uint32_t capacity : {1U << 10, 1U << 22}) {
    Rig rig({.capacity = capacity, .idle_timeout = 600 * second, .active_timeout = 900 * second});
    for (std::uint64_t host = 0; host < 1000; ++host) rig.send({tcp4(host, 0, 0, 0), 0});
    for (std::int64_t now = 0; now < 600 * second; now += second / 3) {
      ASSERT_TRUE(rig.expire(now).empty());
    }
    EXPECT_EQ(rig.expire((600 * second) + (second / 3)).size(), 1000);
  }
}

TEST(Meter, OneStepOfExpiryEndsOnlyAFewFlows) {
  Rig rig({.capacity = 10'000});
  for (std::uint64_t host = 0; host < 10'000; ++host) rig.send({tcp4(host, 0, 0, 0), 0});
  EXPECT_TRUE(rig.meter().expire(100 * second));
  EXPECT_EQ(rig.meter().stats().records(), 64);
}

// As a live worker stops: the ring may be full and sums may wait, when the table is flushed.
TEST(RecordRing, EveryPacketArrivesHoweverSeldomTheConsumerComes) {
  for (std::uint64_t seed = 0; seed < 8; ++seed) {
    flowtable::RandomSource random(seed);
    std::uint64_t arrived = 0;
    std::function<void()> take_some;
    RecordRing ring(16, [&] { take_some(); });
    take_some = [&] {
      ring.consume(1 + (random() % 16),
                   [&](Records records) { arrived += tally_of(records).packets; });
    };
    ring.set_patient(false);
    Meter meter({.capacity = 9}, 0, ring, random);
    PacketBatch batch(1);
    constexpr std::int64_t sent = 6000;
    for (std::int64_t clock = 0; clock < sent; ++clock) {
      batch.clear();
      Packet<ipv4_key>& packet = batch.list<ipv4_key>().append() = {};
      packet.key = make_key<ipv4_key>(tcp4(0, random() % 5000, 0, 0));
      packet.clock = clock;
      meter.meter(batch);
      meter.expire(clock);
      if (random() % (std::uint64_t{4} << (2 * seed)) == 0) take_some();
    }
    meter.flush(sent);
    while (ring.backlog() != 0) take_some();
    EXPECT_EQ(arrived, sent) << seed;
    EXPECT_TRUE(seed == 0 || ring.merged().records != 0);
  }
}

TEST(RecordRing, AFullRingKeepsPartsAndRecordsInSumsOfTheirOwn) {
  std::array<std::uint64_t, stages> packets{};
  RecordRing ring(8, [] {});
  ring.set_patient(false);
  ring.expect_parts();
  for (std::size_t i = 0; i < 5 * stages; ++i) {
    FlowRecord& record = ring.claim() = {};
    record.stage = static_cast<Stage>(i % stages);
    record.packets = 1 + (i % stages);
    ring.commit();
  }
  const auto take = [&](Records records) {
    for (const FlowRecord& each : records) {
      packets.at(static_cast<std::size_t>(each.stage)) += each.packets;
    }
  };
  while (ring.consume(99, take) != 0) ring.release_sums();
  EXPECT_EQ(packets, (std::array<std::uint64_t, stages>{5, 10, 15, 20}));
  EXPECT_EQ(ring.merged().records, 6);
}

TEST(RecordRing, AnImpatientProducerFoldsWhatDoesNotFit) {
  RecordRing ring(8, [] { FAIL() << "a live core must make no system call"; });
  ring.set_patient(false);
  for (int i = 0; i < 11; ++i) {
    FlowRecord& record = ring.claim() = {};
    record.packets = 5;
    ring.commit();
  }
  EXPECT_EQ(ring.consume(99, [](Records /*records*/) {}), 8);
  ring.release_sums();
  EXPECT_EQ(ring.consume(99,
                         [](Records sums) {
                           EXPECT_EQ(sums[0].merged_flows, 3);
                           EXPECT_EQ(sums[0].packets, 15);
                         }),
            1);
  EXPECT_EQ(ring.merged().records, 3);
}

}  // namespace
}  // namespace flowtab
