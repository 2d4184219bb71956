#pragma once

#include <string>
#include <string_view>

#include "dataplane/capture/dpdk/devices.hpp"
#include "dataplane/capture/dpdk/frame_times.hpp"
#include "dataplane/capture/port.hpp"
#include "dataplane/capture/rss_key.hpp"

namespace flowtab {

/// What rte_eth_dev_info_get reports, as far as spreading flows over cores goes.
struct PortCapabilities {
  std::string_view driver;
  unsigned max_rx_queues;
  std::uint64_t rss_offloads;
  unsigned hash_key_size;
  unsigned redirection_entries = 0;
};

/// Decides a port's queues and RSS from its capabilities alone.
QueuePlan plan_queues(const PortCapabilities& port, const QueueNeeds& needs);

/// See Port::spreading. It holds once the redirection table takes the queues in turn.
std::string describe_spreading(const PortCapabilities& port, const QueueNeeds& needs);

struct TimeCapabilities {
  std::string_view driver;
  bool is_virtual;
  Feed feed;
  bool offers_timestamps;  ///< as an offload
};

TimePlan plan_times(const TimeCapabilities& port, const QueueNeeds& needs, const QueuePlan& queues);

/// Whether the device's arguments fix its number of queues, all of which must be polled.
bool has_fixed_queues(std::string_view driver);

}  // namespace flowtab
