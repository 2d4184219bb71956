// The collectors' timing rules, on a fake clock and real sockets on loopback.

#include "output/sink/collector.hpp"

#include <gtest/gtest.h>

#include "tests/unit/output/loopback.hpp"

namespace flowtab {
namespace {

using namespace std::chrono_literals;

TEST(TcpSink, ANewConnectionGetsNoRecordUntilItHasOutlastedTheLastOne) {
  test::FakeClock clock;
  const Listener listener(SOCK_STREAM);
  CollectorRig rig{clock, make_tcp_sink({.name = "tcp"}, listener.endpoint, clock)};
  rig.add(5);
  for (const auto age : {400ms, 700ms, 1300ms}) {
    ASSERT_TRUE(rig.send_until([&] { return !rig.sink->held().empty(); }));
    clock.advance(age);
    rig.sender.send(false);
    EXPECT_TRUE(rig.sender.has_unsent());
    listener.socket.wait_for(POLLIN, 60s);
    close(accept(listener.socket.get(), nullptr, nullptr));
    ASSERT_TRUE(rig.send_until([&] { return rig.sink->held().empty(); }));
    EXPECT_EQ(rig.sender.health(), Health::down);
    clock.advance(2s);
  }
  ASSERT_TRUE(rig.send_until([&] { return !rig.sink->held().empty(); }));
  clock.advance(2700ms);
  EXPECT_TRUE(rig.send_until([&] { return rig.sender.sent().records == 5; }));
  EXPECT_EQ(rig.sender.health(), Health::fine);
}

TEST(TcpSink, ACollectorThatClosesIdleConnectionsStillGetsRecords) {
  test::FakeClock clock;
  const Listener listener(SOCK_STREAM);
  CollectorRig rig{clock, make_tcp_sink({.name = "tcp"}, listener.endpoint, clock)};
  ASSERT_TRUE(rig.send_until([&] { return !rig.sink->held().empty(); }));
  clock.advance(5s);
  listener.socket.wait_for(POLLIN, 60s);
  close(accept(listener.socket.get(), nullptr, nullptr));
  ASSERT_TRUE(rig.send_until([&] { return rig.sender.health() == Health::down; }));
  rig.add(5);
  clock.advance(2s);
  ASSERT_TRUE(rig.send_until([&] { return !rig.sink->held().empty(); }));
  clock.advance(4500ms);
  rig.sender.send(false);
  EXPECT_FALSE(rig.sender.has_unsent());
}

TEST(UdpSink, KeepsToItsRateAndSavesNoCredit) {
  test::FakeClock clock;
  const Listener listener(SOCK_DGRAM);
  CollectorRig rig{clock, make_udp_sink({.name = "udp"}, listener.endpoint, 1000, clock)};
  ASSERT_TRUE(rig.send_until([&] { return rig.sender.wants_more(); }));
  clock.advance(100s);
  for (int i = 0; i < 50; ++i) rig.add(10);
  for (rig.sender.send(false); rig.sender.has_unsent(); rig.sender.send(false)) clock.advance(1ms);
  EXPECT_NEAR(clock.seconds(), 100.49, 0.005);
}

TEST(UdpSink, ARefusedDatagramIsSentAgainAndNoOther) {
  test::FakeClock clock;
  std::optional<Listener> listener(SOCK_DGRAM);
  const Endpoint endpoint = listener->endpoint;
  CollectorRig rig{clock, make_udp_sink({.name = "udp"}, endpoint, 0, clock)};
  rig.add(3);
  ASSERT_TRUE(rig.send_until([&] { return rig.sender.wants_more(); }));
  listener.reset();
  rig.add(4);
  ASSERT_TRUE(rig.send_until([&] { return rig.sender.health() == Health::down; }));
  EXPECT_EQ(rig.sender.sent().records, 3);
  EXPECT_EQ(rig.sender.rows(), 4);
  listener.emplace(SOCK_DGRAM, endpoint.port);
  EXPECT_TRUE(rig.send_until([&] {
    clock.advance(50ms);
    return rig.sender.sent().records == 7;
  }));
}

}  // namespace
}  // namespace flowtab
