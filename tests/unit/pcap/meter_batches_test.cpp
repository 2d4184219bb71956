#include "pcap/replay/meter_batches.hpp"

#include <gtest/gtest.h>

namespace flowtab {
namespace {

constexpr std::size_t batched_meters = 16;

void append_for_meter(MeterBatches& batches, std::size_t meter, std::size_t packets) {
  for (std::size_t i = 0; i < packets; ++i)
    batches.targets()[meter]->list<ipv4_key>().append() = {};
  EXPECT_EQ(batches[meter].size(), packets);
  EXPECT_NE(batches[meter].list<ipv4_key>().details(), nullptr);
}

std::size_t batches_with_memory(const MeterBatches& batches) {
  return static_cast<std::size_t>(std::ranges::count_if(batches.targets(), [](PacketBatch* batch) {
    return batch->list<ipv4_key>().details() != nullptr;
  }));
}

TEST(MeterBatches, KeepTheirMemoryWhileFlowsSpread) {
  MeterBatches batches(batched_meters, true);
  for (std::size_t block = 0; block < 20; ++block) {
    for (std::size_t meter = 0; meter < batched_meters; ++meter) {
      append_for_meter(batches, meter, 100 + ((block + meter) % 4 * 100));
    }
    batches.clear();
    EXPECT_EQ(batches_with_memory(batches), batched_meters);
  }
}

TEST(MeterBatches, DoNotAllGrowWhenOneLargeFlowFollowsAnother) {
  MeterBatches batches(batched_meters, true);
  for (std::size_t block = 0; block < 2 * batched_meters; ++block) {
    append_for_meter(batches, block % batched_meters, 3500);
    batches.clear();
    EXPECT_LE(batches_with_memory(batches), 3U);
  }
}

}  // namespace
}  // namespace flowtab
