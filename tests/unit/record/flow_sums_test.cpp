#include "record/flow_sums.hpp"

#include <gtest/gtest.h>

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

}  // namespace
}  // namespace flowtab
