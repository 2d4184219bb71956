#include "dataplane/dpdk/port.hpp"

#include <fmt/core.h>
#include <net/if.h>
#include <rte_ethdev.h>
#include <rte_version.h>

#include "dataplane/dpdk/eal.hpp"
#include "dataplane/host/interface.hpp"
#include "support/errors.hpp"
#include "support/log.hpp"

namespace flowtab {
namespace {

constexpr std::uint16_t rx_descriptors = 4096;
constexpr std::uint16_t tx_descriptors = 512;
constexpr unsigned pool_cache = 256;
constexpr std::uint32_t jumbo_mtu = 9600;

rte_eth_dev_info info_of(std::uint16_t port) {
  rte_eth_dev_info info{};
  if (rte_eth_dev_info_get(port, &info) != 0) throw Failure("a port has gone; check the device");
  return info;
}

// Others leave `imissed` at 0 whatever they drop, or are not known to fill it.
bool reports_missed(std::string_view driver, bool is_virtual) {
  if (!is_virtual) return driver.find("virtio") == std::string_view::npos;
  if (driver == "net_af_packet") return RTE_VERSION >= RTE_VERSION_NUM(25, 3, 0, 0);
  return driver == "net_pcap" || driver == "net_null";
}

}  // namespace

Port::Port(Device device) : device_(std::move(device)) {
  // A device that fails to probe does not fail the EAL. Some drivers add to the name.
  const std::string& name = device_.vdev.empty() ? device_.label : device_.name;
  if (rte_eth_dev_get_port_by_name(name.c_str(), &id_) == 0) return;
  for (id_ = 0; id_ < RTE_MAX_ETHPORTS; ++id_) {
    if (rte_eth_dev_is_valid_port(id_) != 0 && rte_dev_name(info_of(id_).device) == name) return;
  }
  throw Failure(
      fmt::format("the device '{}' did not probe{}; check its name and arguments, and that its "
                  "DPDK driver is installed",
                  device_.label, Eal::take_complaint()));
}

Port::~Port() {
  if (started_) rte_eth_dev_stop(id_);
  rte_eth_dev_close(id_);
  rte_mempool_free(pool_);
}

void Port::check(int result, std::string_view step) const {
  if (result >= 0) return;
  throw Failure(fmt::format("{}: cannot {}: {}{}; 'flowtab doctor' may tell why", device_.label,
                            step, rte_strerror(-result), Eal::take_complaint()));
}

LinkType Port::link(unsigned queue) const {
  return device_.links.empty() ? link_ethernet : device_.links[queue % device_.links.size()];
}

int Port::numa_node() const { return rte_eth_dev_socket_id(id_); }

PortCapabilities Port::capabilities() const {
  const rte_eth_dev_info info = info_of(id_);
  return {info.driver_name, info.max_rx_queues, info.flow_type_rss_offloads, info.hash_key_size};
}

void Port::configure(const QueuePlan& plan) {
  const rte_eth_dev_info info = info_of(id_);
  const bool is_virtual = !device_.vdev.empty();
  queues_ = plan.queues;
  const auto rx_queues = static_cast<std::uint16_t>(plan.queues);
  // Nothing is sent, but tap, af_xdp and memif want as many transmit queues, and NICs want one.
  const auto tx_queues = std::min<std::uint16_t>(is_virtual ? rx_queues : 1, info.max_tx_queues);

  rte_eth_conf conf{};
  if (plan.rss_types != 0) {
    conf.rxmode.mq_mode = RTE_ETH_MQ_RX_RSS;
    conf.rx_adv_conf.rss_conf.rss_key = symmetric_rss_key().data();
    conf.rx_adv_conf.rss_conf.rss_key_len = static_cast<std::uint8_t>(plan.key_length);
    conf.rx_adv_conf.rss_conf.rss_hf = plan.rss_types;
  }
  // Jumbo frames arrive as chains of ordinary buffers, of which the first holds the headers.
  rte_eth_conf jumbo = conf;
  jumbo.rxmode.offloads = RTE_ETH_RX_OFFLOAD_SCATTER;
  jumbo.rxmode.mtu = std::min({jumbo_mtu, std::uint32_t{info.max_mtu}, info.max_rx_pktlen - 26});
  const bool can_chain = !is_virtual && (info.rx_offload_capa & RTE_ETH_RX_OFFLOAD_SCATTER) != 0;
  if (!can_chain || jumbo.rxmode.mtu <= RTE_ETHER_MTU ||
      rte_eth_dev_configure(id_, rx_queues, tx_queues, &jumbo) != 0) {
    Eal::take_complaint();
    check(rte_eth_dev_configure(id_, rx_queues, tx_queues, &conf), "configure the port");
    if (!is_virtual) {
      warn(device_.label + " takes no jumbo frames: packets over 1500 bytes are lost");
    }
  }

  std::uint16_t rx_ring = is_virtual ? 1024 : rx_descriptors;
  std::uint16_t tx_ring = tx_descriptors;
  check(rte_eth_dev_adjust_nb_rx_tx_desc(id_, &rx_ring, &tx_ring), "size its rings");
  const unsigned needed = plan.queues * (rx_ring + (2U * pool_cache) + (8U * rx_burst_size));
  pool_ = rte_pktmbuf_pool_create(fmt::format("flowtab{}", id_).c_str(),
                                  std::max(device_.mbufs, needed), pool_cache, 0,
                                  RTE_MBUF_DEFAULT_BUF_SIZE, numa_node());
  check(pool_ == nullptr ? -rte_errno : 0, "allocate its packet buffers");

  const auto node = static_cast<unsigned>(numa_node());
  for (std::uint16_t queue = 0; queue < rx_queues; ++queue) {
    check(rte_eth_rx_queue_setup(id_, queue, rx_ring, node, nullptr, pool_),
          "set up a receive queue");
  }
  for (std::uint16_t queue = 0; queue < tx_queues; ++queue) {
    check(rte_eth_tx_queue_setup(id_, queue, tx_ring, node, nullptr), "set up a transmit queue");
  }
  if (!device_.interface.empty()) start_promiscuous();
}

// The driver's promiscuous mode would outlive the probe, and a start without it clears the flag.
void Port::start_promiscuous() {
  const unsigned flags = interface_flags(device_.interface).value_or(0);
  if ((flags & IFF_PROMISC) != 0) rte_eth_promiscuous_enable(id_);
  if ((flags & IFF_LOOPBACK) != 0) {
    warn(device_.interface + " shows each packet twice, once sent and once received");
  }
  promiscuous_ = hold_promiscuous(device_.interface);
  start();
  // The driver's sockets listen to every interface before they are bound to this one.
  std::array<rte_mbuf*, rx_burst_size> strays{};
  for (unsigned queue = 0; queue < queues_; ++queue) {
    for (unsigned polls = 0, count = rx_burst_size; count == rx_burst_size && polls < 1024;
         ++polls) {
      count =
          rte_eth_rx_burst(id_, static_cast<std::uint16_t>(queue), strays.data(), rx_burst_size);
      rte_pktmbuf_free_bulk(strays.data(), count);
    }
  }
  rte_eth_stats_reset(id_);
}

void Port::start() {
  if (started_) return;
  check(rte_eth_dev_start(id_), "start the port");
  started_ = true;
  if (device_.interface.empty() && rte_eth_promiscuous_enable(id_) != 0 && device_.vdev.empty()) {
    warn(device_.label + " has no promiscuous mode: it shows only packets addressed to it");
  }
}

PortStatus Port::status() const {
  rte_eth_stats stats{};
  const bool known = rte_eth_stats_get(id_, &stats) == 0;
  PortStatus status{device_.label, info_of(id_).driver_name, queues_, stats.ipackets, {},
                    stats.ierrors, stats.rx_nombuf};
  if (known && reports_missed(status.driver, !device_.vdev.empty())) {
    status.missed = stats.imissed;
    if (status.driver == "net_ixgbe") {  // it counts a full queue's drops apart
      for (const std::uint64_t dropped : stats.q_errors) *status.missed += dropped;
    }
  }
  return status;
}

}  // namespace flowtab
