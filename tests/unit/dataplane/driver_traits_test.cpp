#include "dataplane/capture/dpdk/driver_traits.hpp"

#include <gtest/gtest.h>

#include <algorithm>

#include "dataplane/capture/dpdk/port_readings.hpp"
#include "dataplane/live/port_watch.hpp"

namespace flowtab {
namespace {

TEST(DriverTraits, PoolsCoverEveryRingThatADriverFills) {
  EXPECT_EQ(buffers_for_queue("net_ixgbe", 4096), 4096);
  EXPECT_EQ(buffers_for_queue("net_vmxnet3", 4096), 8192);
  EXPECT_GE(buffers_for_queue("net_bnxt", 4096), 4096 * 5);
}

TEST(DriverTraits, TheDefaultMtuFitsOneBufferAndLeavesASharedInterfaceAlone) {
  const auto ixgbe = plan_frames({"net_ixgbe", false, 1500, 9710, 15872, true}, 0);
  EXPECT_EQ(ixgbe.front(), (FramePlan{9600, 10240, false}));
  EXPECT_EQ(ixgbe.back(), (FramePlan{1500, 2048, false}));
  const FrameLimits mlx5{"mlx5_pci", false, 4000, 65535, 65536, true};
  EXPECT_EQ(plan_frames(mlx5, 0), (std::vector<FramePlan>{{4000, 4096, false}}));
  for (const FramePlan& plan : plan_frames(mlx5, 9000)) EXPECT_EQ(plan.mtu, 9000);
  EXPECT_EQ(plan_frames({"net_af_packet", true, 1500, 1500, 1518, false}, 9000).front().mtu, 0);
}

TEST(DriverTraits, DropsIncludeExtendedCountersAndAreUnknownWhereNeverCounted) {
  const std::map<std::string, std::uint64_t> extended{
      {"rx_q0_errors", 10}, {"rx_q1_errors", 20}, {"rx_q0_packets", 999}};
  EXPECT_EQ(missed_packets("net_ixgbe", false, 1, extended), 31);
  EXPECT_EQ(missed_packets("net_i40e", false, 1, extended), 1);
  EXPECT_EQ(missed_packets("mlx5_pci", false, 1, {{"rx_phy_discard_packets", 5}}), 6);
  for (const char* driver : {"net_ixgbe_vf", "net_e1000_igb_vf", "net_virtio"}) {
    EXPECT_EQ(missed_packets(driver, false, 0, {}), std::nullopt) << driver;
  }
}

TEST(RisingCount, AddsUpAcrossResetsAndRidesOutASmallStepBack) {
  RisingCount count;
  for (const auto& [reading, total] : {std::pair{0U, 0U},
                                       {1, 1},
                                       {1, 1},
                                       {1000, 1000},
                                       {998, 1000},
                                       {1005, 1005},
                                       {0, 1005},
                                       {40, 1045},
                                       {3, 1048}}) {
    EXPECT_EQ(count.update(reading), total);
  }
}

TEST(PortEvents, AResetOrRemovalIsFatal) {
  for (const auto& [type, words] :
       {std::pair{RTE_ETH_EVENT_INTR_RESET, "reset"}, {RTE_ETH_EVENT_INTR_RMV, "removed"}}) {
    PortEvents events(0);
    EXPECT_EQ(events.fatal(), nullptr);
    PortEvents::on_event(0, type, &events, nullptr);
    EXPECT_NE(std::string(events.fatal()).find(words), std::string::npos);
  }
}

TEST(PortWatch, SaysEachFaultAsItBeginsAndNothingOnAHealthyOrSilentLink) {
  PortWatch watch;
  PortStatus port{"p", "net_vmxnet3", 1, 0, 0, 0, 0, 0, true};
  double seconds = 0;
  const auto log_of = [&](int readings, auto change) {
    std::string log;
    for (int i = 0; i < readings; ++i) {
      change();
      for (const std::string& line : watch.observe(port, ++seconds)) log += line + '\n';
    }
    return log;
  };
  const auto says_once = [](const std::string& log, std::string_view words) {
    return std::ranges::count(log, '\n') == 1 && log.find(words) != std::string::npos;
  };
  EXPECT_EQ(log_of(9, [] {}), "");
  EXPECT_EQ(log_of(9, [&] { port.delivered = ++port.packets; }), "");
  EXPECT_EQ(log_of(9, [] {}), "");
  EXPECT_TRUE(
      says_once(log_of(9, [&] { port.missed = port.delivered = ++port.packets; }), "--workers"));
  EXPECT_TRUE(says_once(log_of(9, [&] { ++port.packets; }), "none arrive"));
  EXPECT_TRUE(says_once(log_of(9, [&] { port.link_up = false; }), "link is down"));
}

}  // namespace
}  // namespace flowtab
