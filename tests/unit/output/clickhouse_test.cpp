#include "output/sink/clickhouse/clickhouse.hpp"

#include <cstdlib>

#include "tests/unit/output/loopback.hpp"

namespace flowtab {
namespace {

using namespace std::chrono_literals;

TEST(ClickHouseSink, RowsAfterABatchThatWasGivenUpDoNotWaitForItsSize) {
  test::FakeClock clock;
  const Listener listener(SOCK_STREAM);
  setenv("no_proxy", "*", 1);
  const std::string url = "http://127.0.0.1:" + std::to_string(listener.endpoint.port);
  std::unique_ptr<Sink> sink(
      new_clickhouse_sink({url, "flows", "", "", clickhouse::columns_of_run(0)}, clock));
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

}  // namespace
}  // namespace flowtab
