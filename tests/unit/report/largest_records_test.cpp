#include "report/explorer/largest_records.hpp"

#include <gtest/gtest.h>

#include <algorithm>

namespace flowtab::report {
namespace {

/// Each begins at its own place in the list.
std::vector<FlowRecord> records_of_sizes(std::size_t count, auto size_at) {
  std::vector<FlowRecord> records(count);
  for (std::size_t i = 0; i < count; ++i) {
    records[i].first_time = records[i].last_time = i;
    (i % 2 == 0 ? records[i].bytes : records[i].rev_bytes) = size_at(i);
  }
  return records;
}

std::vector<std::uint64_t> starts_held(Records records, std::size_t capacity) {
  LargestRecords largest(capacity, true);
  largest.add(records);
  std::vector<std::uint64_t> starts;
  for (const HeldRecord& held : largest.take()) starts.push_back(held.first_time);
  return starts;
}

TEST(LargestRecords, AreThoseThatASortWouldGive) {
  const auto records = records_of_sizes(1009, [](std::size_t i) { return i * 389 % 1009; });
  for (const std::size_t capacity : {1U, 100U, 1008U, 1009U, 2000U}) {
    std::vector<std::uint64_t> expected;
    for (const FlowRecord& record : records) {
      if (record.all_bytes() + capacity >= records.size()) expected.push_back(record.first_time);
    }
    EXPECT_EQ(starts_held(records, capacity), expected);
  }
}

TEST(LargestRecords, SampleAllOfAFloodInAnyOrder) {
  auto records = records_of_sizes(10'000, [](std::size_t i) { return i == 7777 ? 41U : 40U; });
  const auto starts = starts_held(records, 400);
  EXPECT_EQ(std::ranges::count(starts, 7777), 1);
  const auto early = std::ranges::count_if(starts, [](auto start) { return start < 5000; });
  EXPECT_TRUE(early > 160 && early < 240) << early;  // four standard deviations
  std::ranges::reverse(records);
  EXPECT_EQ(starts_held(records, 400), starts);
}

}  // namespace
}  // namespace flowtab::report
