#include "record/digits.hpp"

#include <arpa/inet.h>
#include <fmt/core.h>
#include <gtest/gtest.h>

#include "dataplane/live/burst_times.hpp"
#include "flowtable/hash/random_source.hpp"

namespace flowtab {
namespace {

TEST(Digits, NumbersAndTimesMatchFmt) {
  flowtable::RandomSource random(1);
  std::vector<std::uint64_t> values{0, UINT64_MAX};
  for (std::uint64_t power = 1; power != 0 && values.size() < 42; power *= 10) {
    values.insert(values.end(), {power - 1, power});
  }
  for (int i = 0; i < 5000; ++i) values.push_back(random() >> (random() % 64));
  for (const std::uint64_t value : values) {
    std::array<std::uint8_t, 48> text{};
    ASSERT_EQ(std::string(text.data(), put_number(text.data(), value)), std::to_string(value));
    ASSERT_EQ(std::string(text.data(), put_time(text.data(), value)),
              fmt::format("{}.{:09}", value / ns_per_second, value % ns_per_second));
  }
}

TEST(Digits, AddressesMatchInetNtop) {
  flowtable::RandomSource random(2);
  for (int round = 0; round < 20'000; ++round) {
    Address address{};
    for (std::size_t at = 0; at < 16; at += 2) {
      const std::array<std::uint64_t, 4> groups{0, 0, 0xffff, random() >> (48 + (random() % 16))};
      store_be(&address[at], static_cast<std::uint16_t>(groups[random() % 4]));
    }
    std::array<char, INET6_ADDRSTRLEN> text{};
    ASSERT_EQ(address_text(address, false),
              inet_ntop(AF_INET, address.data(), text.data(), text.size()));
    const std::string expected = inet_ntop(AF_INET6, address.data(), text.data(), text.size());
    // glibc also writes the long-deprecated ::a.b.c.d form.
    if (expected.find('.') != std::string::npos && !expected.starts_with("::ffff:")) continue;
    ASSERT_EQ(address_text(address, true), expected);
  }
}

TEST(BurstTimes, PercentilesAreAtMostAnEighthAboveTheTruth) {
  BurstTimes times;
  for (std::uint64_t nanoseconds = 1; nanoseconds <= 100'000; ++nanoseconds) times.add(nanoseconds);
  for (const double share : {0.0001, 0.01, 0.5, 0.999}) {
    EXPECT_GE(static_cast<double>(times.percentile(share)), share * 100'000);
    EXPECT_LE(static_cast<double>(times.percentile(share)), share * 112'500);
  }
}

}  // namespace
}  // namespace flowtab
