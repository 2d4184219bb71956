#include "dataplane/capture/dpdk/queue_plan.hpp"

#include <gtest/gtest.h>
#include <rte_ethdev.h>
#include <rte_thash.h>

#include <set>

#include "audit/trials/rss_spread.hpp"
#include "dataplane/capture/dpdk/devices.hpp"
#include "dataplane/live/cpu_plan.hpp"
#include "support/errors.hpp"
#include "tests/unit/keys.hpp"

namespace flowtab {
namespace {

constexpr std::uint64_t ip = RTE_ETH_RSS_IPV4 | RTE_ETH_RSS_IPV6;
constexpr std::uint64_t ports = RTE_ETH_RSS_NONFRAG_IPV4_TCP | RTE_ETH_RSS_NONFRAG_IPV4_UDP |
                                RTE_ETH_RSS_NONFRAG_IPV6_TCP | RTE_ETH_RSS_NONFRAG_IPV6_UDP;
constexpr std::uint64_t rest = RTE_ETH_RSS_FRAG_IPV4 | RTE_ETH_RSS_FRAG_IPV6 |
                               RTE_ETH_RSS_NONFRAG_IPV4_OTHER | RTE_ETH_RSS_NONFRAG_IPV6_OTHER;
constexpr std::uint64_t sctp = RTE_ETH_RSS_NONFRAG_IPV4_SCTP | RTE_ETH_RSS_NONFRAG_IPV6_SCTP;
constexpr std::uint64_t extended =
    RTE_ETH_RSS_IPV6_EX | RTE_ETH_RSS_IPV6_TCP_EX | RTE_ETH_RSS_IPV6_UDP_EX;

// As the drivers of DPDK 22.11 report them.
constexpr PortCapabilities ixgbe{"net_ixgbe", 128, ip | ports | extended, 40};
constexpr PortCapabilities i40e{"net_i40e", 320, ports | rest | sctp | RTE_ETH_RSS_L2_PAYLOAD, 52};
constexpr PortCapabilities ice{"net_ice", 64, ip | ports | rest | sctp | RTE_ETH_RSS_L2_PAYLOAD,
                               52};
constexpr PortCapabilities mlx5{"mlx5_pci", 1024,
                                RTE_ETH_RSS_IP | RTE_ETH_RSS_TCP | RTE_ETH_RSS_UDP, 40};
constexpr PortCapabilities ena{"net_ena", 32, ports, 40};
constexpr PortCapabilities virtio{"net_virtio", 8, ip | ports | extended, 40};
constexpr PortCapabilities virtio_without_rss{"net_virtio", 8, 0, 0};
constexpr PortCapabilities vmxnet3{"net_vmxnet3", 32, ip | ports, 0};

TEST(QueuePlan, AsksOnlyForWhatTheNicOffersWithItsOwnKeyLength) {
  for (const PortCapabilities& nic : {ixgbe, i40e, ice, mlx5, ena, virtio, vmxnet3}) {
    const QueuePlan plan = plan_queues(nic, {4});
    EXPECT_EQ(plan.queues, 4) << nic.driver;
    EXPECT_NE(plan.rss_types, 0) << nic.driver;
    EXPECT_EQ(plan.rss_types & (~nic.rss_offloads | sctp), 0) << nic.driver;
    EXPECT_EQ(plan.key_length, nic.hash_key_size) << nic.driver;
    EXPECT_EQ(plan.needs_software, "") << nic.driver;
    EXPECT_EQ(plan_queues(nic, {1}).rss_types, 0) << nic.driver;
  }
}

TEST(QueuePlan, HashesAddressesAloneWhereItCanAndElseStatesTheLimitOnFragments) {
  for (const PortCapabilities& nic : {ixgbe, ice, mlx5, virtio}) {
    EXPECT_EQ(plan_queues(nic, {4}).rss_types & (ip | ports), ip) << nic.driver;
    EXPECT_EQ(plan_queues(nic, {4}).caveat, "") << nic.driver;
  }
  for (const PortCapabilities& nic : {i40e, ena, vmxnet3}) {
    EXPECT_EQ(plan_queues(nic, {4}).rss_types & ports, ports) << nic.driver;
    EXPECT_NE(plan_queues(nic, {4}).caveat, "") << nic.driver;
  }
}

TEST(QueuePlan, HashesPortsTooWhenAsked) {
  for (const PortCapabilities& nic : {ixgbe, ice, mlx5}) {
    EXPECT_EQ(plan_queues(nic, {.workers = 4, .rss_on_ports = true}).rss_types & ports, ports);
  }
}

TEST(QueuePlan, FallsBackOnSoftwareWhereHardwareCannotKeepAFlowOnOneCore) {
  EXPECT_NE(plan_queues(virtio_without_rss, {4}).needs_software, "");
  EXPECT_EQ(plan_queues(virtio_without_rss, {4}).queues, 1);
  EXPECT_NE(plan_queues(ena, {.workers = 4, .both_directions = true}).needs_software, "");
  EXPECT_NE(plan_queues(mlx5, {.workers = 4, .decap = true}).needs_software, "");
  EXPECT_EQ(plan_queues(ixgbe, {20}).queues, 16);
  EXPECT_NE(plan_queues(ixgbe, {20}).needs_software, "");
  EXPECT_EQ(plan_queues(vmxnet3, {6}).queues, 4);
  EXPECT_NE(plan_queues({"net_af_packet", 2, 0, 0}, {2}).needs_software, "");
  EXPECT_NE(plan_queues({"net_null", 1024, ip, 40}, {2}).needs_software, "");
}

TEST(QueuePlan, FragmentsMeetTheirFirstWhenSoftwareDispatchIsAskedFor) {
  // i40e sends all fragments of a datagram to one queue, whose decoder then finds their flow.
  const QueuePlan plan = plan_queues(i40e, {4, Dispatch::software});
  EXPECT_NE(plan.needs_software, "");
  EXPECT_EQ(plan.caveat, "");
}

TEST(QueuePlan, PortsSpreadAlikeOnlyWithOneDriverHashAndTable) {
  const QueueNeeds needs{.workers = 4, .both_directions = true};
  std::set<std::string> seen;
  PortCapabilities x550 = ixgbe;
  x550.redirection_entries = 512;
  PortCapabilities few_queues = ixgbe;
  few_queues.max_rx_queues = 2;
  for (const PortCapabilities& nic : {ixgbe, x550, few_queues, i40e, ice, mlx5, virtio, vmxnet3}) {
    EXPECT_NE(describe_spreading(nic, needs), "") << nic.driver;
    EXPECT_TRUE(seen.insert(describe_spreading(nic, needs)).second) << nic.driver;
    EXPECT_EQ(describe_spreading(nic, {.workers = 4, .decap = true}), "");
    EXPECT_EQ(describe_spreading(nic, {4, Dispatch::software}), "");
    const QueuePlan alone = plan_queues(nic, {.workers = 4, .one_receiver = true});
    EXPECT_EQ(alone.queues, 1);
    EXPECT_EQ(alone.rss_types, 0);
  }
  for (const PortCapabilities& port : {ena, virtio_without_rss, {"net_pcap", 4, 0, 0}}) {
    EXPECT_EQ(describe_spreading(port, needs), "") << port.driver;
  }
}

TEST(QueuePlan, QueuesThatOthersFillMayEachHoldOneDirection) {
  for (const char* driver : {"net_pcap", "net_af_packet", "net_af_xdp", "net_vhost"}) {
    const QueuePlan plan = plan_queues({driver, 2, 0, 0}, {.workers = 1, .one_receiver = true});
    EXPECT_EQ(plan.queues, 2) << driver;
    EXPECT_TRUE(plan.queues_are_sources) << driver;
  }
  EXPECT_FALSE(plan_queues(ice, {4}).queues_are_sources);
}

TEST(TimePlan, TakesStampsThatAreFreeAndPaysForOthersOnlyWhenTheyAreNeeded) {
  using Source = TimePlan::Source;
  const QueueNeeds merged{.workers = 1, .timestamps = true, .merged = true};
  const auto source = [](const TimeCapabilities& port, const QueueNeeds& needs) {
    return plan_times(port, needs, {}).source;
  };
  EXPECT_FALSE(plan_times({"net_ice", false, Feed::other, true}, {1}, {}).offload);
  EXPECT_TRUE(plan_times({"net_ice", false, Feed::other, true}, merged, {}).offload);
  EXPECT_EQ(source({"net_ixgbe", false, Feed::other, false}, merged), Source::poll);
  EXPECT_EQ(source({"net_af_packet", true, Feed::interfaces, true}, {1}), Source::kernel);
  EXPECT_EQ(source({"net_af_packet", true, Feed::interfaces, false}, merged), Source::poll);
  EXPECT_EQ(source({"net_pcap", true, Feed::files, false}, {1}), Source::poll);
  EXPECT_EQ(source({"net_pcap", true, Feed::files, false}, merged), Source::file);
  EXPECT_EQ(source({"net_pcap", true, Feed::endless_file, true}, merged), Source::poll);
  for (const bool since_26_07 : {false, true}) {
    const TimePlan plan = plan_times({"net_pcap", true, Feed::interfaces, since_26_07}, {1}, {});
    EXPECT_EQ(plan.source, Source::kernel);
    EXPECT_EQ(plan.offload, since_26_07);
    EXPECT_EQ(plan.unit, since_26_07 ? 1 : 1000);
    EXPECT_EQ(plan.backlog, 0);
  }
}

std::uint32_t soft_rss(const FiveTuple& tuple, bool with_ports) {
  std::vector<std::uint32_t> words;
  for (const Address& address : {tuple.src, tuple.dst}) {
    for (std::size_t at = 0; at < tuple.address_size(); at += 4) {
      words.push_back(load_be<std::uint32_t>(&address[at]));
    }
  }
  if (with_ports) words.push_back(std::uint32_t{tuple.src_port} << 16 | tuple.dst_port);
  return rte_softrss(words.data(), static_cast<std::uint32_t>(words.size()),
                     symmetric_rss_key.data());
}

TEST(SymmetricKey, GivesBothDirectionsOneHashUnderRteSoftrss) {
  flowtable::RandomSource random(1);
  const auto audited = audit::RssSpread("", audit::probe_rss_key(), 8, true);
  std::set<std::uint32_t> seen;
  for (int round = 0; round < 1000; ++round) {
    FiveTuple tuple{};
    round % 2 == 0 ? unpack_key(test::random_key<ipv4_key>(random), tuple)
                   : unpack_key(test::random_key<ipv6_key>(random), tuple);
    tuple.proto = ip_proto::tcp;
    ASSERT_EQ(soft_rss(tuple, true), soft_rss(test::reversed(tuple), true));
    ASSERT_EQ(soft_rss(tuple, false), soft_rss(test::reversed(tuple), false));
    ASSERT_EQ(audited.hash(tuple), soft_rss(tuple, true));
    seen.insert(soft_rss(tuple, true));
  }
  EXPECT_GT(seen.size(), 950);  // 1000 draws from 2^16 values repeat about 8 times
}

TEST(CpuPlan, WorkersTakeNearCpusAndControlThreadsTheRest) {
  const std::vector<unsigned> allowed{0, 1, 2, 3, 4, 5};
  const CpuPlan plan = plan_cpus(2, {}, allowed, [](unsigned cpu) { return cpu < 3; });
  EXPECT_EQ(plan.workers, (std::vector<unsigned>{2, 1}));
  EXPECT_EQ(plan.control, (std::vector<unsigned>{0, 3, 4, 5}));
  EXPECT_FALSE(plan.crowded);
  EXPECT_TRUE(plan_cpus(6, {}, allowed, [](unsigned /*cpu*/) { return true; }).crowded);
}

// The first port's arguments after its interface, or why the ports are refused.
std::string covered(ReceiveQueues queues, const std::vector<std::string>& arguments) {
  std::vector<Device> devices;
  for (const std::string& own : arguments) {
    devices.push_back({"xdp", "net_af_xdp0", "net_af_xdp0,iface=a" + own, "", 0});
    devices.back().interfaces = {"a"};
  }
  try {
    cover_xdp_queues(devices, [&](const std::string&) { return queues; });
  } catch (const Failure& refusal) {
    return refusal.what();
  }
  return devices.front().vdev.substr(std::string_view("net_af_xdp0,iface=a").size());
}

TEST(XdpQueues, AreAllReadOrThePortIsRefused) {
  EXPECT_EQ(covered({1, 0}, {""}), "");
  EXPECT_EQ(covered({8, 8}, {""}), ",queue_count=8");
  EXPECT_EQ(covered({4, 4}, {"", ",start_queue=1,queue_count=3"}), "");
  EXPECT_TRUE(
      covered({4, 4}, {",queue_count=3"}).starts_with("xdp would miss the packets on queue 3"));
  EXPECT_TRUE(covered({4, 4}, {",start_queue=1,queue_count=3"})
                  .starts_with("xdp would miss the packets on queue 0"));
  EXPECT_TRUE(covered({2, 0}, {""}).ends_with("'ethtool -L a rx 1'"));
}

TEST(EalArguments, VirtualDevicesNeedNoHugepagesAndTheUsersArgumentsWin) {
  const auto has = [](const std::vector<std::string>& args, std::string_view start) {
    return std::ranges::any_of(args,
                               [&](const std::string& arg) { return arg.starts_with(start); });
  };
  const std::array virtual_port{Device{"net_null0", "net_null0", "net_null0", "", 1000}};
  const std::array nic{Device{"0000:03:00.0", "0000:03:00.0", "", "", 0}};
  EXPECT_TRUE(has(eal_arguments(virtual_port, {}, 0), "--no-huge"));
  EXPECT_FALSE(has(eal_arguments(nic, {}, 0), "--no-huge"));
  EXPECT_TRUE(has(eal_arguments(nic, {}, 0), "--allow=0000:03:00.0"));
  const auto overridden =
      eal_arguments(virtual_port, std::array<std::string, 3>{"-l", "1", "--in-memory"}, 0);
  EXPECT_FALSE(has(overridden, "--lcores") || has(overridden, "--no-huge"));
}

}  // namespace
}  // namespace flowtab
