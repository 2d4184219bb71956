#include "dataplane/capture/dpdk/queue_plan.hpp"

#include <fmt/core.h>
#include <rte_ethdev.h>

#include <algorithm>
#include <bit>

namespace flowtab {
namespace {

constexpr std::uint64_t by_addresses = RTE_ETH_RSS_IP;
// Not SCTP: i40e would hash its verification tag, which differs by direction.
constexpr std::uint64_t by_ports = RTE_ETH_RSS_NONFRAG_IPV4_TCP | RTE_ETH_RSS_NONFRAG_IPV4_UDP |
                                   RTE_ETH_RSS_NONFRAG_IPV6_TCP | RTE_ETH_RSS_NONFRAG_IPV6_UDP;

// How long a frame may be on its way to a poll, in nanoseconds.
// Intel's NICs write descriptors back in fours, or after 32 microseconds.
constexpr std::int64_t nic_delay = 40'000;
// Interrupt moderation and the soft interrupt.
constexpr std::int64_t kernel_delay = 1'000'000;
// libpcap's block is handed over within two runs of a timer of 8 ms, each up to two ticks at 100
// Hz.
constexpr std::int64_t libpcap_delay = 40'000'000;
// Beside a NIC's own ring. Its buffers are large, and come from hugepages.
constexpr unsigned nic_backlog = 2048;

bool is_one_of(std::string_view driver, std::initializer_list<std::string_view> names) {
  return std::ranges::any_of(
      names, [&](auto name) { return driver.find(name) != std::string_view::npos; });
}

QueuePlan plan_fixed_queues(const PortCapabilities& port, const QueueNeeds& needs) {
  QueuePlan plan;
  plan.queues = port.max_rx_queues;
  // Whoever fills them chooses the queue. Even af_packet's symmetric hash gives way under load.
  plan.queues_are_sources = plan.queues > 1;
  if (plan.queues < needs.workers) {
    plan.needs_software = "it has fewer queues than there are workers";
  } else if (is_one_of(port.driver, {"af_packet"})) {
    plan.needs_software = "the kernel moves flows between its queues under load";
  } else if (is_one_of(port.driver, {"af_xdp"}) && needs.both_directions) {
    plan.needs_software = "the kernel's RSS key may part the two directions";
  } else if (is_one_of(port.driver, {"net_vhost"})) {
    plan.needs_software = "the guest chooses the queue of each packet";
  }
  return plan;
}

QueuePlan plan_rss(const PortCapabilities& port, const QueueNeeds& needs) {
  QueuePlan plan;
  // Hashing addresses alone keeps fragments with their flow. That takes the plain IPV4 and IPV6
  // types, which i40e and ena lack, and vmxnet3 adds the TCP ports unasked.
  constexpr std::uint64_t plain = RTE_ETH_RSS_IPV4 | RTE_ETH_RSS_IPV6;
  const bool vmxnet3 = is_one_of(port.driver, {"vmxnet3"});
  const bool with_ports = (port.rss_offloads & plain) != plain || vmxnet3 || needs.rss_on_ports;
  plan.rss_types = port.rss_offloads & (with_ports ? by_addresses | by_ports : by_addresses);
  plan.key_length = port.hash_key_size;  // vmxnet3 says 0, and reads 40 bytes all the same
  plan.queues = std::min(needs.workers, port.max_rx_queues);
  if (is_one_of(port.driver, {"ixgbe"})) plan.queues = std::min(plan.queues, 16U);
  if (vmxnet3) plan.queues = std::bit_floor(plan.queues);

  const bool takes_key =
      vmxnet3 || (port.hash_key_size != 0 && port.hash_key_size <= symmetric_rss_key.size());
  if (plan.rss_types == 0 || !takes_key || plan.queues == 1 || needs.one_receiver) {
    return {.needs_software = "it cannot spread flows by RSS", .caveat = {}};
  }
  plan.queues_are_sources = is_one_of(port.driver, {"net_ena"});
  if (plan.queues < needs.workers) {
    plan.needs_software = "it has fewer queues than there are workers";
  } else if (needs.decap) {
    plan.needs_software = "its RSS does not look inside tunnels";
  } else if (needs.both_directions && plan.queues_are_sources) {
    plan.needs_software = "it may ignore the symmetric RSS key";
  }
  if (with_ports) {
    plan.caveat =
        "its RSS hashes ports, so a flow's fragments may reach another core and make a record of "
        "their own";
  }
  return plan;
}

}  // namespace

bool has_fixed_queues(std::string_view driver) {
  return is_one_of(driver, {"net_pcap", "af_packet", "af_xdp", "net_ring", "net_vhost"});
}

QueuePlan plan_queues(const PortCapabilities& port, const QueueNeeds& needs) {
  QueuePlan plan;
  if (has_fixed_queues(port.driver)) {
    plan = plan_fixed_queues(port, needs);
  } else if (is_one_of(port.driver, {"net_null", "net_tap", "net_memif"})) {
    // These advertise RSS or many queues, and apply no key.
    if (needs.dispatch == Dispatch::hardware) {
      plan.queues = std::min(needs.workers, port.max_rx_queues);
    }
    plan.needs_software = "it cannot spread flows by RSS";
  } else {
    plan = plan_rss(port, needs);
  }
  if (needs.dispatch == Dispatch::software) plan.needs_software = "--dispatch software was given";
  if (needs.dispatch == Dispatch::hardware || needs.workers == 1) plan.needs_software = {};
  if (!plan.needs_software.empty()) plan.caveat = {};  // fragments share a queue, and so a decoder
  return plan;
}

std::string describe_spreading(const PortCapabilities& port, const QueueNeeds& needs) {
  const QueuePlan plan = plan_queues(port, needs);
  // A tunnel's two directions may differ in their outer headers.
  if (plan.rss_types == 0 || plan.queues_are_sources || needs.decap ||
      needs.dispatch == Dispatch::software) {
    return {};
  }
  return fmt::format("{}, types {:#x}, key of {}, {} entries for {} queues", port.driver,
                     plan.rss_types, plan.key_length, port.redirection_entries, plan.queues);
}

TimePlan plan_times(const TimeCapabilities& port, const QueueNeeds& needs,
                    const QueuePlan& queues) {
  using Source = TimePlan::Source;
  const bool shares_a_worker =
      needs.dispatch != Dispatch::hardware || queues.queues > needs.workers;
  TimePlan plan;
  plan.merged =
      needs.merged || (needs.both_directions && queues.queues_are_sources && shares_a_worker);
  if (port.driver == "net_pcap") {
    if (port.feed == Feed::interfaces) plan.source = Source::kernel;
    if (port.feed == Feed::files && plan.merged) plan.source = Source::file;
    // Until DPDK 26.07 it stamps unasked, and in microseconds.
    plan.unit = port.offers_timestamps ? 1 : 1000;
  } else if (port.offers_timestamps && is_one_of(port.driver, {"af_packet"})) {
    plan.source = Source::kernel;
  } else if (port.offers_timestamps && (needs.timestamps || plan.merged)) {
    plan.source = Source::nic;
  }
  plan.offload = port.offers_timestamps && plan.source != Source::poll;

  if (!port.is_virtual) {
    plan.delay = nic_delay;
  } else if (port.feed == Feed::interfaces || is_one_of(port.driver, {"net_tap"})) {
    plan.delay = port.driver == "net_pcap" ? libpcap_delay : kernel_delay;
  }
  if (plan.merged && port.feed != Feed::files && port.feed != Feed::endless_file) {
    // NICs that spread alike never wait for each other.
    const unsigned for_nic = needs.one_receiver ? nic_backlog : 0;
    plan.backlog = port.is_virtual ? virtual_backlog / std::max(queues.queues, 2U) : for_nic;
  }
  return plan;
}

}  // namespace flowtab
