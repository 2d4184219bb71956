#include <gtest/gtest.h>

#include <algorithm>

#include "dataplane/meter/timeline.hpp"
#include "flowtable/hash/random_source.hpp"
#include "output/enrich/address_spellings.hpp"

namespace flowtab::report {
namespace {

TEST(Timeline, KeepsEveryCountInItsBinInAnyOrderOfTimes) {
  flowtable::RandomSource random(2);
  std::vector<std::uint64_t> times;
  std::array<Timeline, 2> halves;
  for (unsigned i = 0; i < 2000; ++i) {
    times.push_back((1ULL << 60) + (random() >> (63 - (i / 50))) - (1ULL << (i / 50)));
    halves.at(i < 1200 ? 0 : 1).at(times.back()).add({1, 0, 0});
  }
  Timeline& whole = halves[0];
  whole.add(halves[1]);
  EXPECT_LE(whole.bins().size(), Timeline::most_bins);
  std::uint64_t total = 0;
  for (std::size_t i = 0; i < whole.bins().size(); ++i) {
    const auto inside = [&](std::uint64_t time) {
      return time - whole.start_of(i) < whole.width();
    };
    EXPECT_EQ(whole.bins()[i].packets, std::ranges::count_if(times, inside));
    total += whole.bins()[i].packets;
  }
  EXPECT_EQ(total, times.size());
}

TEST(Timeline, CountsABurstAsItWouldEachPacket) {
  struct Timed {
    std::uint64_t time;
    std::uint32_t bytes;
  };
  flowtable::RandomSource random(3);
  std::vector<Timed> packets;
  Timeline singly;
  // Times step back and forth across the bins' edges, and the bins widen on the way.
  for (std::uint32_t i = 0; i < 5000; ++i) {
    packets.push_back({(1ULL << 60) + ((i + (random() % 4)) << 18), i});
    singly.at(packets.back().time).add({1, i});
  }
  Timeline burst;
  burst.count<Timed>(packets);
  EXPECT_EQ(burst.start_of(0), singly.start_of(0));
  EXPECT_TRUE(std::ranges::equal(burst.bins(), singly.bins(), [](const auto& a, const auto& b) {
    return a.packets == b.packets && a.bytes == b.bytes;
  }));
}

TEST(Timeline, SpreadsAnAmountEvenlyAndLosesNoneOfIt) {
  Timeline timeline;
  const std::uint64_t width = timeline.width();
  timeline.spread(&Timeline::Bin::in_bytes, 1001, (7 * width) + (width / 2),
                  (9 * width) + (width / 2));
  timeline.spread(&Timeline::Bin::in_bytes, 5, 7 * width, 7 * width);
  ASSERT_EQ(timeline.bins().size(), 3);
  EXPECT_EQ(timeline.bins()[0].in_bytes, 255);
  EXPECT_EQ(timeline.bins()[1].in_bytes, 500);
  EXPECT_EQ(timeline.bins()[2].in_bytes, 251);
}

TEST(AddressSpellings, AreMaskedAndOrdinaryNamesAreNot) {
  EXPECT_EQ(without_address_spellings("ec2-192-0-2-7.eu.example"), "x.eu.example");  // ec2 is hex
  EXPECT_EQ(without_address_spellings("2.0.192.in-addr.arpa"), "x.in-addr.arpa");
  EXPECT_EQ(without_address_spellings("via [fe80::1]"), "via [x]");
  for (const char* name : {"www.example.com", "curl/7.88.1", "a1.b2.example", "cafe.be"}) {
    EXPECT_EQ(without_address_spellings(name), name);
  }
}

}  // namespace
}  // namespace flowtab::report
