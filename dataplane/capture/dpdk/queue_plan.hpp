#pragma once

#include <string_view>

#include "dataplane/capture/port.hpp"
#include "dataplane/capture/rss_key.hpp"

namespace flowtab {

/// What rte_eth_dev_info_get reports, as far as spreading flows over cores goes.
struct PortCapabilities {
  std::string_view driver;
  unsigned max_rx_queues;
  std::uint64_t rss_offloads;
  unsigned hash_key_size;
};

/// Decides a port's queues and RSS from its capabilities alone.
QueuePlan plan_queues(const PortCapabilities& port, const QueueNeeds& needs);

/// Whether the device's arguments fix its number of queues, all of which must be polled.
bool has_fixed_queues(std::string_view driver);

}  // namespace flowtab
