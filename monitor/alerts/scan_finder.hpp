#pragma once

#include <span>

#include "dataplane/meter/traffic_sample.hpp"
#include "monitor/alerts/policy.hpp"

namespace flowtab {

class ScanFinder {
 public:
  /// The scans in one window's samples that reach half of the threshold. Those that reach all of it
  /// have it in `exceeded`.
  std::vector<Alert> judge(std::int64_t window, std::span<const TrafficSample> samples,
                           const AlertPolicy& policy);
};

}  // namespace flowtab
