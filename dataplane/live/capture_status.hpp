#pragma once

#include <vector>

#include "dataplane/capture/port_status.hpp"
#include "dataplane/decode/decoder.hpp"
#include "dataplane/live/burst_times.hpp"
#include "dataplane/meter/meter_stats.hpp"
#include "record/top_flows.hpp"

namespace flowtab {

struct CoreStatus {
  MeterStats meter;
  // The rest is for live capture.
  Tally ring_merged;
  std::uint64_t ring_backlog = 0;
  BurstTimes bursts;
};

/// What the ports and the meters have counted.
struct CaptureStatus {
  PacketCounts packets;
  std::vector<CoreStatus> cores;
  std::vector<PortStatus> ports;
  TopFlows top_flows;  ///< live ones while running; at the end, records
};

}  // namespace flowtab
