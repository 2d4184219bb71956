#include "output/exporter.hpp"

#include <gtest/gtest.h>

#include <map>

namespace flowtab {
namespace {

TEST(Exporter, SumsThatAFullRingMakesKeepTheDirectionsOfTheirSources) {
  std::map<Direction, std::uint64_t> summed;
  Exporter::Plan plan;
  plan.live = true;
  plan.enrichment.border = std::make_shared<Border>(
      Border::Options{{parse_prefix("10.0.0.0/8")}, {}, {}}, std::vector<std::uint32_t>{});
  Exporter exporter(std::move(plan), 1);
  RecordRing& ring = *exporter.rings().front();
  const auto send = [&](std::uint8_t first_byte) {
    FlowRecord& record = ring.claim();
    record = {};
    record.tuple.src = {first_byte, 0, 0, 1};
    record.tuple.dst = {192, 0, 2, 1};
    record.packets = 1;
    ring.commit();
  };
  while (ring.merged().records == 0) send(11);
  for (int i = 0; i < 5; ++i) send(10);
  const auto drain = [&] {
    ring.release_sums();
    while (ring.backlog() != 0) {
      ring.consume(1024, [&](Records records) {
        for (const FlowRecord& record : records) {
          if (record.merged_flows != 0) summed[Direction{record.direction}] += record.packets;
        }
      });
    }
  };
  drain();
  drain();
  EXPECT_EQ(summed,
            (std::map<Direction, std::uint64_t>{{Direction::out, 5}, {Direction::transit, 1}}));
}

}  // namespace
}  // namespace flowtab
