#include "dataplane/capture/dpdk/port_readings.hpp"

#include <array>

#include "dataplane/capture/dpdk/driver_traits.hpp"
#include "support/errors.hpp"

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

void read_port(std::uint16_t port, bool is_virtual, PortStatus& status) {
  rte_eth_dev_info info{};
  rte_eth_stats stats{};
  if (rte_eth_dev_info_get(port, &info) != 0 || rte_eth_stats_get(port, &stats) != 0) return;
  status.packets = stats.ipackets;
  status.errors = stats.ierrors;
  status.no_buffer = stats.rx_nombuf;
  status.missed =
      missed_packets(info.driver_name, is_virtual, stats.imissed,
                     is_virtual ? std::map<std::string, std::uint64_t>{} : extended_counters(port));
  if (rte_eth_link link{}; rte_eth_link_get_nowait(port, &link) == 0) {
    status.link_up = link.link_status == RTE_ETH_LINK_UP;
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
