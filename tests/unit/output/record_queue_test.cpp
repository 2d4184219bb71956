#include "output/record_queue.hpp"

#include <gtest/gtest.h>

#include "tests/unit/keys.hpp"

namespace flowtab {
namespace {

FlowRecord record_to(std::uint64_t destination, std::uint64_t port, std::uint64_t packets) {
  FlowRecord record{};
  record.tuple = test::tcp4(7, destination, 1000, port);
  record.packets = packets;
  record.bytes = 40 * packets;
  return record;
}

RecordBlock everything_in(RecordQueue& queue) {
  RecordBlock block;
  queue.take_records(block, SIZE_MAX);
  queue.take_sums(block);
  return block;
}

TEST(RecordQueue, KeepsTheLargestRecordsAndEveryPacket) {
  flowtable::RandomSource random(1);
  RecordQueue queue(100, false);
  Tally added;
  for (std::uint64_t i = 0; i < 200'000; ++i) {
    const FlowRecord record = record_to(random(), random(), i % 2000 == 0 ? 1000 : 1 + (i % 9));
    queue.add(record);
    added.add(record);
  }
  const RecordBlock block = everything_in(queue);
  EXPECT_LE(block.size(), 100 + FlowSums::capacity);
  EXPECT_EQ(tally_of(block.records()).packets, added.packets);
  EXPECT_EQ(tally_of(block.records()).records, added.records);
  for (const FlowRecord& record : block.records().first(100)) EXPECT_EQ(record.packets, 1000);
  EXPECT_EQ(queue.sums().folded().records, added.records - 100);
}

TEST(RecordQueue, AVictimStaysVisibleAmongAnyNumberOfOtherDestinations) {
  for (const bool on_one_port : {true, false}) {
    flowtable::RandomSource random(2);
    RecordQueue queue(1, false);
    for (std::uint64_t i = 0; i < 100'000; ++i) {
      queue.add(record_to(random(), random(), 2));
      if (i >= 50'000) queue.add(record_to(99, on_one_port ? 443 : random(), 1));
    }
    const RecordBlock block = everything_in(queue);
    std::uint64_t visible = 0;
    for (const FlowRecord& sum : block.records()) {
      const bool port_kept = !on_one_port || sum.tuple.dst_port == 443;
      if (sum.tuple.dst == record_to(99, 0, 0).tuple.dst && port_kept) visible += sum.packets;
    }
    EXPECT_GE(visible, 49'900);
  }
}

TEST(RecordQueue, ShrinksToAHandfulAndLosesNothing) {
  RecordQueue queue(5000, false);
  for (std::uint64_t i = 0; i < 5000; ++i) queue.add(record_to(i * 2654435761, i, 1));
  queue.shrink_to(10);
  const RecordBlock block = everything_in(queue);
  EXPECT_LE(block.size(), 10);
  EXPECT_EQ(tally_of(block.records()).packets, 5000);
}

}  // namespace
}  // namespace flowtab
