#include "record/flow_sums.hpp"

#include <gtest/gtest.h>

#include <map>
#include <random>

#include "record/one_way.hpp"

namespace flowtab {
namespace {

FlowRecord flow_to(const Address& destination) {
  FlowRecord record{};
  record.tuple.dst = destination;
  record.packets = record.rev_packets = 1;
  return record;
}

TEST(FlowSums, ASumThatIsAddedAgainKeepsItsPrefixApartFromTheHostAtItsStart) {
  for (const int masked : {8, 32}) {
    FlowSums sums;
    const Address start = masked == 8 ? Address{10, 0, 1} : Address{};
    FlowRecord coarse = flow_to(start);
    coarse.merged_flows = 5;
    coarse.masked_bits = {32, static_cast<std::uint8_t>(masked)};
    sums.add(coarse);
    sums.add(flow_to(start));
    ASSERT_EQ(sums.size(), 2U);
    while (sums.size() != 0) {
      const FlowRecord sum = sums.take();
      EXPECT_EQ(sum.masked_bits[1], sum.merged_flows == 5 ? masked : 0);
    }
  }
}

TEST(FlowSums, TheReverseHalfOfASumHasItsPrefixesTurnedRound) {
  FlowSums sums;
  sums.add(flow_to({10, 0, 1, 9}));
  FlowDetails unused{};
  EXPECT_EQ(reverse_half(sums.take(), unused).masked_bits, (std::array<std::uint8_t, 2>{0, 32}));
}

TEST(FlowSums, KeepTheBytesOfEachDirectionAndPairOfInterfacesAtEveryLevel) {
  using Totals = std::map<std::tuple<Direction, std::uint32_t, std::uint32_t>, std::uint64_t>;
  const auto add_to = [](Totals& totals, const FlowRecord& record) {
    totals[{Direction{record.direction}, record.interface, record.egress_interface}] +=
        record.bytes;
  };
  for (const std::size_t most : {FlowSums::capacity, std::size_t{1}}) {
    std::mt19937 dice(1);
    const auto below = [&](unsigned limit) { return static_cast<std::uint8_t>(dice() % limit); };
    FlowSums sums;
    Totals given;
    for (int i = 0; i < 20'000; ++i) {
      FlowRecord record = flow_to({10, below(2) == 0 ? below(256) : below(1), below(256), 1});
      record.direction = static_cast<Direction>(1 + below(4));
      record.interface = 1U + below(3);
      record.egress_interface = 1U + below(3);
      record.bytes = 1U + below(200);
      add_to(given, record);
      sums.add(record);
    }
    sums.coarsen_to(most);
    Totals summed;
    while (sums.size() != 0) add_to(summed, sums.take());
    EXPECT_EQ(summed, given);
  }
}

TEST(FlowSums, KeepDirectionsApartWithMoreInterfacesThanSums) {
  FlowSums sums;
  for (std::uint32_t i = 0; i < 20'000; ++i) {
    FlowRecord record = flow_to({10, 0, 0, 1});
    record.direction = i % 4 == 0 ? Direction::in : Direction::out;
    record.interface = i;
    sums.add(record);
  }
  std::uint64_t inbound = 0;
  while (sums.size() != 0) {
    const FlowRecord sum = sums.take();
    if (sum.direction == Direction::in) inbound += sum.packets;
  }
  EXPECT_EQ(inbound, 5000U);
}

}  // namespace
}  // namespace flowtab
