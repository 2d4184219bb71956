// The collectors' timing rules, on a fake clock and real sockets on loopback.

#include "output/sink/collector.hpp"

#include <gtest/gtest.h>
#include <netinet/in.h>

#include <cstdlib>

#include "output/format/ipfix/ipfix.hpp"
#include "output/sink/clickhouse/clickhouse.hpp"
#include "tests/unit/output/fakes.hpp"

namespace flowtab {
namespace {

using namespace std::chrono_literals;

struct Listener {
  explicit Listener(int type, std::uint16_t port = 0)
      : socket(::socket(AF_INET, type | SOCK_NONBLOCK, 0)) {
    sockaddr_in address{AF_INET, htons(port), {htonl(INADDR_LOOPBACK)}, {}};
    socklen_t size = sizeof address;
    EXPECT_EQ(bind(socket.get(), reinterpret_cast<sockaddr*>(&address), size), 0);
    getsockname(socket.get(), reinterpret_cast<sockaddr*>(&address), &size);
    listen(socket.get(), 4);
    endpoint = {"127.0.0.1", ntohs(address.sin_port)};
  }

  Descriptor socket;
  Endpoint endpoint;
};

struct CollectorRig {
  void add(std::uint64_t count) {
    Messages messages;
    format->encode(test::make_records(count), sink->traits().message_bytes, messages);
    sender.add(std::move(messages.front()));
  }

  // The fake clock stands still meanwhile.
  template <class Done>
  bool send_until(Done done) {
    for (const Time end = SteadyClock::now() + 60s; !done(); std::this_thread::yield()) {
      sender.send(false);
      if (SteadyClock::now() > end) return false;
    }
    return true;
  }

  test::FakeClock& clock;
  std::unique_ptr<Sink> sink;
  std::shared_ptr<const Format> format = ipfix::make_format({});
  Sender sender{*format, *sink, clock};
};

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

TEST(ClickHouseSink, RowsAfterABatchThatWasGivenUpDoNotWaitForItsSize) {
  test::FakeClock clock;
  const Listener listener(SOCK_STREAM);
  setenv("no_proxy", "*", 1);
  const std::string url = "http://127.0.0.1:" + std::to_string(listener.endpoint.port);
  std::unique_ptr<Sink> sink;
  try {
    sink = make_clickhouse_sink({url, "flows", "", "", clickhouse::columns_of_run(0)}, clock);
  } catch (const std::exception& missing) {
    GTEST_SKIP() << missing.what();
  }
  CollectorRig rig{clock, std::move(sink), clickhouse::make_format(0, "probe")};
  const auto answer = [&](const std::string& status) {
    clock.advance(2s);
    ASSERT_TRUE(rig.send_until([&] {
      clock.advance(10ms);
      return listener.socket.wait_for(POLLIN, 0s);
    }));
    const Descriptor client(accept(listener.socket.get(), nullptr, nullptr));
    ASSERT_TRUE(rig.send_until([&] { return client.wait_for(POLLIN, 0s); }));
    const std::string reply = "HTTP/1.0 " + status + "\r\nContent-Length: 0\r\n\r\n";
    ASSERT_GT(::send(client.get(), reply.data(), reply.size(), MSG_NOSIGNAL), 0);
    ASSERT_TRUE(rig.send_until([&] { return client.wait_for(POLLRDHUP, 0s); }));
  };
  rig.add(1);
  rig.add(1);
  answer("405 Inserts only");
  answer("503 Not now");
  rig.sender.drop_unsent();
  rig.add(1);
  answer("405 Inserts only");
  answer("200 OK");
  EXPECT_EQ(rig.sender.lost().records, 2);
  EXPECT_EQ(rig.sender.sent().records, 1);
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
