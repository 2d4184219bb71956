#include "dataplane/capture/dpdk/queue_plan.hpp"

#include <rte_ethdev.h>

#include <algorithm>
#include <bit>

namespace flowtab {
namespace {

constexpr std::uint64_t by_addresses = RTE_ETH_RSS_IP;
// Not SCTP: i40e would hash its verification tag, which differs by direction.
constexpr std::uint64_t by_ports = RTE_ETH_RSS_NONFRAG_IPV4_TCP | RTE_ETH_RSS_NONFRAG_IPV4_UDP |
                                   RTE_ETH_RSS_NONFRAG_IPV6_TCP | RTE_ETH_RSS_NONFRAG_IPV6_UDP;

bool is_one_of(std::string_view driver, std::initializer_list<std::string_view> names) {
  return std::ranges::any_of(
      names, [&](auto name) { return driver.find(name) != std::string_view::npos; });
}

QueuePlan plan_fixed_queues(const PortCapabilities& port, const QueueNeeds& needs) {
  QueuePlan plan;
  plan.queues = port.max_rx_queues;
  if (plan.queues < needs.workers) {
    plan.needs_software = "it has fewer queues than there are workers";
  } else if (is_one_of(port.driver, {"af_packet"})) {
    plan.needs_software = "the kernel moves flows between its queues under load";
  } else if (is_one_of(port.driver, {"af_xdp"}) && needs.both_directions) {
    plan.needs_software = "the kernel's RSS key may part the two directions";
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
  if (plan.rss_types == 0 || !takes_key || plan.queues == 1) {
    return {.needs_software = "it cannot spread flows by RSS", .caveat = {}};
  }
  if (plan.queues < needs.workers) {
    plan.needs_software = "it has fewer queues than there are workers";
  } else if (needs.decap) {
    plan.needs_software = "its RSS does not look inside tunnels";
  } else if (needs.both_directions && is_one_of(port.driver, {"net_ena"})) {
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
  return is_one_of(driver, {"net_pcap", "af_packet", "af_xdp", "net_ring"});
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

}  // namespace flowtab
