#include "dataplane/capture/dpdk/port_readings.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <array>
#include <iterator>

#include "dataplane/capture/dpdk/driver_traits.hpp"
#include "support/errors.hpp"
#include "support/log.hpp"

namespace flowtab {
namespace {

constexpr std::array fatal_events{RTE_ETH_EVENT_INTR_RESET, RTE_ETH_EVENT_INTR_RMV,
                                  RTE_ETH_EVENT_RECOVERY_FAILED};

std::map<std::string, std::uint64_t> extended_counters(std::uint16_t port) {
  const int count = std::max(rte_eth_xstats_get_names(port, nullptr, 0), 0);
  const auto size = static_cast<unsigned>(count);
  std::vector<rte_eth_xstat_name> names(size);
  std::vector<rte_eth_xstat> values(size);
  std::map<std::string, std::uint64_t> counters;
  if (count != 0 && rte_eth_xstats_get_names(port, names.data(), size) == count &&
      rte_eth_xstats_get(port, values.data(), size) == count) {
    for (unsigned i = 0; i < size; ++i) counters[names[i].name] = values[i].value;
  }
  return counters;
}

}  // namespace

rte_eth_dev_info port_info(std::uint16_t port) {
  rte_eth_dev_info info{};
  if (rte_eth_dev_info_get(port, &info) != 0) throw Failure("a port has gone; check the device");
  return info;
}

PortCounts::PortCounts(std::uint16_t port, const Device& device) : port_(port), device_(device) {
  if (device.xdp_queues != 0) others_xdp_sockets_ = xdp_sockets();
}

void PortCounts::begin() {
  interfaces_ = FeedingInterfaces(device_.interfaces);
  if (device_.xdp_queues != 0) {
    std::ranges::set_difference(xdp_sockets(), others_xdp_sockets_,
                                std::back_inserter(xdp_sockets_));
  }
  // Reading a socket's drops resets them, so a driver that reads them is left to it.
  if (!device_.interface.empty() && !missed_packets("net_af_packet", true, 0, {})) {
    packet_sockets_ = af_packet_sockets(device_.interface);
    take_af_packet_drops(packet_sockets_);
  }
}

void PortCounts::follow_interfaces(std::uint64_t unclaimed) {
  if (ended_) return;
  interfaces_.read(unclaimed, false);
  if (const std::optional<std::string> name = interfaces_.lost()) {
    throw Failure(fmt::format(
        "{} has lost its interface {}; stopping, so that a new start can set it up again",
        device_.label, *name));
  }
}

void PortCounts::end(std::uint64_t unclaimed) {
  ended_ = true;
  try {
    interfaces_.read(unclaimed, true);
  } catch (const Failure& failure) {  // the flows must still be written
    warn(failure.what());
  }
}

void PortCounts::read(PortStatus& status, std::uint64_t unclaimed) {
  rte_eth_dev_info info{};
  rte_eth_stats stats{};
  if (rte_eth_dev_info_get(port_, &info) != 0 || rte_eth_stats_get(port_, &stats) != 0) return;
  // memif hides its count while it has no peer, and counts only what it delivers.
  const bool memif = std::string_view(info.driver_name) == "net_memif";
  status.packets = memif ? status.delivered : packets_.update(stats.ipackets);
  status.errors = errors_.update(stats.ierrors);
  status.no_buffer = no_buffer_.update(stats.rx_nombuf);
  const bool is_virtual = !device_.vdev.empty();
  status.missed = missed_packets(
      info.driver_name, is_virtual, stats.imissed,
      is_virtual ? std::map<std::string, std::uint64_t>{} : extended_counters(port_));
  if (status.missed) status.missed = missed_.update(*status.missed);
  add_kernel_losses(status, unclaimed);
  if (rte_eth_link link{}; rte_eth_link_get_nowait(port_, &link) == 0) {
    status.link_up = link.link_status == RTE_ETH_LINK_UP && interfaces_.are_up();
  }
}

void PortCounts::add_kernel_losses(PortStatus& status, std::uint64_t unclaimed) {
  const InterfaceDrops& drops = interfaces_.drops();
  const std::uint64_t dropped = ended_ ? drops.missed_in_the_end(unclaimed) : drops.missed();
  status.errors += drops.errors();
  if (xdp_sockets_.empty()) status.missed_by_interface = dropped;
  if (!xdp_sockets_.empty()) {
    // Some interfaces count what the socket refuses among their own drops.
    status.missed = std::max(xdp_drops(xdp_sockets_), dropped);
  } else if (!packet_sockets_.empty()) {
    socket_drops_ += take_af_packet_drops(packet_sockets_);
    status.missed = socket_drops_ + dropped;
  } else if (dropped != 0) {
    status.missed = status.missed.value_or(0) + dropped;
  }
}

PortEvents::PortEvents(std::uint16_t port) : port_(port) {
  for (const auto type : fatal_events) rte_eth_dev_callback_register(port_, type, on_event, this);
}

PortEvents::~PortEvents() {
  for (const auto type : fatal_events) rte_eth_dev_callback_unregister(port_, type, on_event, this);
}

int PortEvents::on_event(std::uint16_t /*port*/, rte_eth_event_type type, void* self,
                         void* /*detail*/) {
  const char* event = "has failed, and its driver could not recover it";
  if (type == RTE_ETH_EVENT_INTR_RMV) event = "was removed";
  if (type == RTE_ETH_EVENT_INTR_RESET)
    event = "was reset, as happens to a virtual function with its NIC";
  static_cast<PortEvents*>(self)->fatal_ = event;
  return 0;
}

}  // namespace flowtab
