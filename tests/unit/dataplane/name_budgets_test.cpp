#include <gtest/gtest.h>

#include "dataplane/meter/connection_memory.hpp"
#include "monitor/name_losses.hpp"

namespace flowtab::inspect {
namespace {

constexpr std::uint8_t ordinary = 1;
constexpr std::uint8_t flooding = 2;

// Of the steps that the first account asked for in a second, the share that it was given.
double share_given(std::int64_t ordinary_ns_a_ms, std::int64_t flood_ns_a_ms) {
  WorkBudget budget;
  int given = 0;
  constexpr int steps = 100'000;
  for (std::int64_t step = 1; step <= steps; ++step) {
    const std::int64_t clock = std::int64_t{ns_per_second} + (step * 10'000);
    for (int i = 0; i < 4; ++i) budget.try_to_spend(flooding, flood_ns_a_ms / 400, clock);
    given += budget.try_to_spend(ordinary, ordinary_ns_a_ms / 100, clock) ? 1 : 0;
  }
  return static_cast<double>(given) / steps;
}

// There are 200,000 ns for each millisecond.
TEST(FairWork, AFloodTakesNothingFromAProtocolThatWantsLessThanHalf) {
  EXPECT_EQ(share_given(10'000, 600'000), 1);
  EXPECT_EQ(share_given(80'000, 6'000'000), 1);
}

// The 4 ms of credit at the start are 2% of a second's.
TEST(FairWork, TwoFloodsGetHalfEachAndOneAloneGetsAll) {
  EXPECT_NEAR(share_given(400'000, 6'000'000), 0.25, 0.02);
  EXPECT_NEAR(share_given(400'000, 0), 0.5, 0.02);
}

TEST(FairBuffers, AFloodTakesBackOnlyItsOwn) {
  ReassemblyPool pool;
  std::vector<ReassemblyPool::Ticket> hellos;
  for (int i = 0; i < 10'000; ++i) {
    pool.expect_name(pool.take(flooding), flooding);
    if (i % 25 == 0) pool.expect_name(hellos.emplace_back(pool.take(unknown_streams)), ordinary);
  }
  for (const auto ticket : hellos) EXPECT_NE(pool.find(ticket), nullptr);
  EXPECT_EQ(pool.misses()[ordinary], 0U);
  EXPECT_EQ(pool.misses()[flooding], 10'000 + hellos.size() - ReassemblyPool::size);
}

TEST(NameLosses, AreToldByProtocolAndOnlyWhenNew) {
  InspectionStats before;
  before.over_work_budget[ordinary] = 5;
  InspectionStats now = before;
  EXPECT_TRUE(name_loss_warnings(before, now).empty());
  now.over_work_budget[ordinary] = 8;
  const auto warnings = name_loss_warnings(before, now);
  ASSERT_EQ(warnings.size(), 1U);
  EXPECT_TRUE(warnings[0].starts_with("3 flows of tls went without names")) << warnings[0];
}

class PausedConnections : public testing::Test {
 protected:
  using Memory = ConnectionMemory<ipv4_key>;

  static Packet<ipv4_key> packet_of(std::uint32_t client, std::uint8_t proto, std::int64_t clock) {
    Packet<ipv4_key> packet{};
    store_le(packet.key.bytes.data(), client);
    packet.key.bytes.back() = proto;
    packet.clock = clock;
    packet.time = static_cast<std::uint64_t>(clock);
    return packet;
  }

  void keep(std::uint32_t client, std::uint8_t proto, std::uint8_t protocol) {
    const std::string_view banner = "SSH-2.0-x\n";
    const auto size = static_cast<std::uint16_t>(banner.size());
    const PacketDetail detail{
        reinterpret_cast<const std::uint8_t*>(banner.data()), size, {}, size, {}, false, 0, 0};
    Conversation flow{};
    inspector_.inspect(flow, {{}, ip_proto::tcp, {}, 0, 0, 0, detail}, true);
    memory_.keep({packet_of(client, proto, 0).key, protocol, inspector_.bequeath(flow), 0, 0}, 0);
    inspector_.forget(flow);
  }

  bool has(std::uint32_t client, std::uint8_t proto, std::int64_t clock) {
    const auto packet = packet_of(client, proto, clock);
    bool found = false;
    memory_.take({&packet, 1}, [&](const auto& /*packet*/, NameStore::Handle) { found = true; });
    return found;
  }
  std::uint64_t forgotten() const { return memory_.forgotten(); }

 private:
  Inspector inspector_{false};
  flowtable::RandomSource random_{1};
  Memory memory_{inspector_, true, random_, 1000};
};

TEST_F(PausedConnections, AreKeptForTheirSpanAndNoLonger) {
  for (const auto& [proto, protocol, seconds] : {std::tuple{ip_proto::tcp, ordinary, 8100},
                                                 {ip_proto::udp, ordinary, 900},
                                                 {ip_proto::tcp, 0, 60}}) {
    keep(1, proto, protocol);
    keep(2, proto, protocol);
    EXPECT_TRUE(has(1, proto, (seconds * ns_per_second) - 1));
    EXPECT_FALSE(has(2, proto, seconds * ns_per_second));
  }
}

TEST_F(PausedConnections, OutlastAFloodOfAnotherProtocolAndOfClosedOnes) {
  for (std::uint32_t client = 0; client < 200; ++client) keep(client, ip_proto::tcp, ordinary);
  for (std::uint32_t client = 1000; client < 6000; ++client) keep(client, ip_proto::tcp, 0);
  EXPECT_EQ(forgotten(), 0U);
  for (std::uint32_t client = 1000; client < 6000; ++client) keep(client, ip_proto::udp, flooding);
  EXPECT_GT(forgotten(), 4000U);
  for (std::uint32_t client = 0; client < 200; ++client) EXPECT_TRUE(has(client, ip_proto::tcp, 1));
}

}  // namespace
}  // namespace flowtab::inspect
