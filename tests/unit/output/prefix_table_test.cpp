#include "output/enrich/prefix_table.hpp"

#include <gtest/gtest.h>

#include <random>

namespace flowtab {
namespace {

struct ModelPrefix {
  Prefix prefix;
  std::string label;
  std::uint32_t asn;
  std::optional<bool> local;
};

PrefixMatch naive_match(const std::vector<ModelPrefix>& rows, const Address& address, bool ipv6) {
  std::array<const ModelPrefix*, 129> by_length{};
  for (const ModelPrefix& row : rows) {
    if (row.prefix.contains(address, ipv6)) by_length.at(row.prefix.length) = &row;
  }
  PrefixMatch match{};
  for (const ModelPrefix* row : by_length) {
    if (row == nullptr) continue;
    match = {row->label, row->asn, row->prefix.length, true, row->local ? row->local : match.local};
  }
  return match;
}

// Few different bytes, so that prefixes nest, repeat, touch and reach both ends of the space.
Address clustered_address(std::mt19937& dice, bool ipv6) {
  constexpr std::array<std::uint8_t, 8> bytes{0, 0, 0, 1, 127, 128, 255, 255};
  Address address{};
  std::uint8_t byte = 0;
  for (std::size_t i = 0; i < (ipv6 ? 16U : 4U); ++i) {
    if (i == 0 || dice() % (ipv6 ? 6 : 2) == 0) byte = bytes.at(dice() % bytes.size());
    address.at(i) = byte;
  }
  return address;
}

/// A prefix's first or last address, with any one bit turned over, or none.
Address address_near(const Prefix& prefix, std::mt19937& dice) {
  Address address = prefix.network;
  const unsigned bits = Prefix::host_length(prefix.ipv6);
  const auto turn = [&](std::size_t bit) {
    address.at(bit / 8) ^= static_cast<std::uint8_t>(0x80 >> bit % 8);
  };
  for (unsigned bit = dice() % 2 == 0 ? bits : prefix.length; bit < bits; ++bit) turn(bit);
  if (dice() % 2 == 0) turn(dice() % bits);
  return address;
}

TEST(PrefixTable, LookupsEqualANaiveModels) {
  std::mt19937 dice(24);
  std::size_t missed = 0;
  for (const unsigned size : {1U, 2U, 3U, 5U, 8U, 20U, 50U, 200U, 1500U}) {
    std::vector<ModelPrefix> rows;
    PrefixTable::Builder builder;
    for (std::uint32_t line = 1; line <= size; ++line) {
      const bool ipv6 = dice() % 2 == 0;
      const auto length = static_cast<unsigned>(dice() % (Prefix::host_length(ipv6) + 1));
      ModelPrefix row{Prefix::of(clustered_address(dice, ipv6), ipv6, length),
                      std::string(dice() % 4 * 42, static_cast<char>('a' + (dice() % 26))),
                      static_cast<std::uint32_t>(dice()), std::nullopt};
      if (dice() % 3 == 0) row.local = dice() % 2 == 0;
      builder.add(row.prefix, row.label, row.asn, row.local, line);
      rows.push_back(row);
    }
    const PrefixTable table(std::move(builder));

    std::vector<FlowRecord> records(301);
    for (FlowRecord& record : records) {
      const Prefix& near = rows[dice() % size].prefix;
      record.tuple = {
          address_near(near, dice), clustered_address(dice, near.ipv6), 0, 0, 0, near.ipv6};
    }
    std::vector<std::array<PrefixMatch, 2>> matches;
    table.match(records, matches);
    ASSERT_EQ(matches.size(), records.size());
    for (std::size_t i = 0; i < records.size(); ++i) {
      const FiveTuple& tuple = records[i].tuple;
      const std::array expected{naive_match(rows, tuple.src, tuple.ipv6),
                                naive_match(rows, tuple.dst, tuple.ipv6)};
      ASSERT_TRUE(matches[i] == expected) << size << " prefixes, record " << i;
      ASSERT_TRUE(table.match(tuple.src, tuple.ipv6) == expected[0]);
      missed += expected[1].found ? 0U : 1U;
    }
  }
  EXPECT_GT(missed, 100U);
  EXPECT_LT(missed, 2000U);
}

TEST(PrefixTable, TheLaterOfTwoLinesCountsAndOnlyADifferenceIsTold) {
  PrefixTable::Builder builder;
  const Prefix prefix = parse_prefix("192.0.2.0/24");
  builder.add(prefix, "old", 1, std::nullopt, 1);
  builder.add(prefix, "old", 1, std::nullopt, 2);
  builder.add(prefix, "new", 1, std::nullopt, 7);
  std::vector<std::uint32_t> told;
  const PrefixTable table(std::move(builder), [&](std::uint32_t earlier, std::uint32_t later) {
    told.insert(told.end(), {earlier, later});
  });
  EXPECT_EQ(told, (std::vector<std::uint32_t>{2, 7}));
  EXPECT_EQ(table.size(), 1U);
  EXPECT_EQ(table.match(prefix.network, false).label, "new");
  EXPECT_FALSE(table.match(prefix.network, true).found);
}

}  // namespace
}  // namespace flowtab
