#include "monitor/alerts/scan_finder.hpp"

#include <gtest/gtest.h>

#include <set>

#include "tests/unit/keys.hpp"

namespace flowtab {
namespace {

constexpr std::int64_t scan_ms = 1'000'000;

Packet<ipv4_key> first_packet(const FiveTuple& tuple, std::uint8_t flags, std::int64_t clock) {
  Packet<ipv4_key> packet{};
  packet.key = make_key<ipv4_key>(tuple);
  packet.tcp_flags = flags;
  packet.bytes = 40;
  packet.time = static_cast<std::uint64_t>(clock);
  packet.clock = clock;
  return packet;
}

/// A sampler and a finder, as a meter and the detector drive them.
struct ScanRig {
  void send(const FiveTuple& tuple, std::uint8_t flags, std::int64_t clock) {
    run_until(clock);
    sampler.see_first(first_packet(tuple, flags, clock), false, [] { return false; });
  }

  void run_until(std::int64_t clock) {
    sampler.drain([&](const AttemptEvent& event) {
      ++events;
      finder.take(event);
    });
    while (finder.next_window() < clock / alert_window) {
      for (const Alert& scan : finder.judge(policy)) scans.push_back(scan);
    }
  }

  AlertPolicy policy;
  AttemptSampler sampler{[] {}};
  ScanFinder finder;
  std::vector<Alert> scans;
  std::size_t events = 0;
};

TEST(ScanFinder, WaitsForSlowAnswersButNotForEver) {
  for (const std::int64_t delay : {1500 * scan_ms, 2500 * scan_ms}) {
    ScanRig rig;
    for (unsigned port = 1; port <= 100; ++port)
      rig.send(test::tcp4(1, 2, 40000, port), tcp_flag::syn, 0);
    for (unsigned port = 1; port <= 100; ++port) {
      rig.send(test::tcp4(2, 1, port, 40000), tcp_flag::syn | tcp_flag::ack, delay);
    }
    rig.run_until(INT64_MAX);
    EXPECT_EQ(rig.scans.size(), delay < 2000 * scan_ms ? 0U : 1U);
  }
}

TEST(ScanFinder, EstimatesAFastSweepFromFewSamples) {
  constexpr unsigned hosts = 100'000;
  ScanRig rig;
  for (unsigned host = 0; host < hosts; ++host) {
    rig.send(test::tcp4(1, 0x0a000000 + host, 40000, 22), tcp_flag::syn, host * 5'000LL);
  }
  rig.run_until(INT64_MAX);
  EXPECT_LT(rig.events, hosts / 10);
  ASSERT_EQ(rig.scans.size(), 1U);
  EXPECT_NEAR(static_cast<double>(rig.scans[0].targets), hosts, 0.15 * hosts);
  EXPECT_NEAR(rig.scans[0].peak[2], hosts / 0.8, 0.1 * hosts);
  EXPECT_EQ(rig.scans[0].target_text(), "10.0.0.0/15");
}

TEST(ScanFinder, KeepsASlowScannerAmongMoreSourcesThanItHolds) {
  ScanRig rig;
  for (unsigned step = 0; step < 2 * ScanFinder::most_sources; ++step) {
    const std::int64_t clock = 3 * scan_ms * step;
    rig.send(test::tcp4(1000 + step, step, 40000, 22), tcp_flag::syn, clock);
    if (step % 1200 == 0)
      rig.send(test::tcp4(1, 2, 40000, 1 + (step / 1200)), tcp_flag::syn, clock);
    ASSERT_LE(rig.finder.sources(), ScanFinder::most_sources);
  }
  rig.run_until(INT64_MAX);
  ASSERT_FALSE(rig.scans.empty());
  for (const Alert& scan : rig.scans) EXPECT_EQ(scan.source, test::tcp4(1, 0, 0, 0).src);
}

TEST(TriedTargets, CountsAsASetDoesAndThenEstimates) {
  for (const std::uint32_t ports : {500U, 20'000U}) {
    flowtable::RandomSource random(ports);
    TriedTargets tried;
    std::set<std::uint64_t> failed;
    std::set<std::uint64_t> answered;
    for (unsigned step = 0; step < 2 * ports; ++step) {
      const std::uint64_t port = random() % ports;
      Attempt attempt{};
      attempt.first.tuple = test::tcp4(1, 2, step, port);
      attempt.first.weight = 1;
      attempt.first.rank = static_cast<std::uint32_t>(flowtable::RandomSource(port)());
      attempt.outcome = random() % 4 == 0 ? AttemptOutcome::answered : AttemptOutcome::refused;
      (attempt.outcome == AttemptOutcome::answered ? answered : failed).insert(port);
      tried.add(attempt, 7);
      if (tried.is_untidy()) tried.tidy(0);
    }
    tried.tidy(7);
    std::erase_if(failed, [&](std::uint64_t port) { return answered.contains(port); });
    const double error = ports <= TriedTargets::most_kept ? 0 : 0.06 * ports;
    EXPECT_NEAR(tried.failed(), static_cast<double>(failed.size()), error);
    EXPECT_NEAR(tried.answered(), static_cast<double>(answered.size()), error);
    EXPECT_LE(tried.all().size(), TriedTargets::most_kept);
    tried.tidy(8);
    EXPECT_TRUE(tried.all().empty());
  }
}

}  // namespace
}  // namespace flowtab
