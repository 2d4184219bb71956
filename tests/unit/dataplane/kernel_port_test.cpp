#include <gtest/gtest.h>
#include <net/if.h>

#include <algorithm>
#include <memory>

#include "dataplane/capture/kernel/drop_counts.hpp"
#include "dataplane/capture/kernel/sightings.hpp"
#include "dataplane/meter/interface_codes.hpp"

namespace flowtab {
namespace {

TEST(Sightings, OnlyTheBottomOfAStackCounts) {
  const std::vector<KernelLink> links{
      {2, IFF_UP, 3, 0, "eth0", ""},        {3, IFF_UP, 0, 0, "bond0", "bond"},
      {4, IFF_UP, 5, 3, "bond0.7", "vlan"}, {5, IFF_UP, 0, 0, "br0", "bridge"},
      {6, IFF_UP, 0, 0, "lent", "macvlan"}, {7, IFF_UP, 0, 2, "tunnel", "vxlan"}};
  const auto repeats = repeated_sightings(links);
  for (const KernelLink& link : links) {
    EXPECT_EQ(std::ranges::count(repeats, link.index, &LinkSighting::index),
              link.index >= 3 && link.index <= 5 ? 3 : 0)
        << link.name;
  }
}

// As on Azure, where some packets bypass the virtual function and all pass the synthetic NIC.
TEST(Sightings, ANicCountsInPlaceOfItsVirtualFunction) {
  const std::vector<KernelLink> links{{2, IFF_UP, 0, 0, "eth0", ""},
                                      {3, IFF_UP, 2, 0, "enP1s1", ""}};
  const std::vector<LinkSighting> repeats{
      {3, Passage::in}, {3, Passage::out}, {3, Passage::out_to_group}};
  EXPECT_EQ(repeated_sightings(links), repeats);
}

TEST(InterfaceDrops, CountsAnOverflowOnceAndForgetsOldUnclaimedFrames) {
  InterfaceDrops drops;
  std::vector<KernelLink> links(1);
  rtnl_link_stats64& counters = links[0].counters;
  counters.rx_dropped = 1000;
  drops.read(links, 0);
  counters.rx_missed_errors = counters.rx_fifo_errors = 10;
  counters.rx_crc_errors = 2;
  counters.rx_errors = 12;
  drops.read(links, 500);
  EXPECT_EQ(drops.missed(), 10U);
  EXPECT_EQ(drops.errors(), 2U);

  counters.rx_dropped += 7;  // three of them are still in the ring
  drops.read(links, 500);
  EXPECT_EQ(drops.missed_in_the_end(503), 14U);
  counters = {};
  drops.read(links, 503);
  EXPECT_EQ(drops.missed(), 14U);
}

TEST(InterfaceCodes, OutlastMoreInterfacesThanThereAreCodes) {
  const auto codes = std::make_unique<InterfaceCodes>();
  for (std::uint32_t index = 1; index < 120'000; ++index) {
    const std::uint16_t code = codes->code(index);
    ASSERT_EQ(codes->index(codes->code(70'000)), 70'000U);
    ASSERT_EQ(codes->index(code), index);
  }
}

}  // namespace
}  // namespace flowtab
