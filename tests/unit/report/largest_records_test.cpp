#include "report/explorer/largest_records.hpp"

#include <gtest/gtest.h>

#include <algorithm>
#include <map>

#include "record/digits.hpp"
#include "record/flow_details.hpp"
#include "report/explorer/host_list.hpp"
#include "support/threads.hpp"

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
  for (std::size_t at = 0; at < records.size(); at += 50) {
    largest.add(records.subspan(at, std::min<std::size_t>(50, records.size() - at)));
  }
  std::vector<std::uint64_t> starts;
  for (const HeldRecord& held : largest.finish()) starts.push_back(held.first_time);
  std::ranges::sort(starts);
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

TEST(LargestRecords, AreAsManyAsAskedForAmongCopies) {
  const std::vector<FlowRecord> copies(1000);
  EXPECT_EQ(starts_held(copies, 30).size(), 30);
}

TEST(LargestRecords, KeepTheirOwnNamesWhenThreadsAddThem) {
  auto records = records_of_sizes(1009, [](std::size_t i) { return i * 389 % 1009; });
  const auto name_of = [](std::uint64_t i) { return i % 3 == 0 ? "" : std::to_string(i); };
  std::vector<FlowDetails> details(records.size());
  for (std::size_t i = 0; i < records.size(); ++i) {
    details[i].groups = group_resolved;
    details[i].resolved_name.assign(name_of(i));
    if (i % 6 != 0) records[i].details = &details[i];
  }
  LargestRecords largest(100, true);
  run_in_parallel(2, [&](unsigned thread) {
    for (std::size_t i = thread; i < records.size(); i += 2) largest.add({&records[i], 1});
  });
  const auto held = largest.finish();
  ASSERT_EQ(held.size(), 100);
  for (std::size_t place = 0; place < held.size(); ++place) {
    EXPECT_GE(held[place].bytes[0] + held[place].bytes[1], 909);
    EXPECT_EQ(largest.name_at(place), name_of(held[place].first_time));
    EXPECT_EQ(held[place].name_is_resolved, !largest.name_at(place).empty());
  }
}

TEST(HostList, NumbersAddressesAsAnOrderedMapDoes) {
  flowtable::RandomSource random(5);
  std::vector<HeldRecord> records(1000);
  std::map<std::pair<bool, Address>, std::uint32_t> numbers;
  for (HeldRecord& record : records) {
    FiveTuple& tuple = record.tuple;
    tuple.ipv6 = random() % 2 == 0;
    for (Address* address : {&tuple.src, &tuple.dst}) {
      for (std::uint64_t bits = random() % 4; bits != 0; --bits) {
        (*address)[random() % tuple.address_size()] |= static_cast<std::uint8_t>(1 << random() % 8);
      }
      numbers[{tuple.ipv6, *address}] = 0;
    }
  }
  std::string text;
  std::uint32_t count = 0;
  for (auto& [host, number] : numbers) {
    number = ++count;
    text.append(" ").append(address_text(host.second, host.first));
  }
  const HostList hosts(records);
  EXPECT_EQ(hosts.text(), text);
  for (std::size_t place = 0; place < records.size(); ++place) {
    const FiveTuple& tuple = records[place].tuple;
    const std::array expected{numbers[{tuple.ipv6, tuple.src}], numbers[{tuple.ipv6, tuple.dst}]};
    ASSERT_EQ(hosts.numbers_at(place), expected);
  }
}

}  // namespace
}  // namespace flowtab::report
