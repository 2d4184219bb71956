#pragma once

#include <functional>

#include "monitor/run_status.hpp"

namespace flowtab {

/// Answers /flowtab/stats on DPDK's telemetry socket for as long as it lives. One at a time.
class Telemetry {
 public:
  explicit Telemetry(std::function<RunStatus()> status);
  Telemetry(const Telemetry&) = delete;
  Telemetry& operator=(const Telemetry&) = delete;
  ~Telemetry();
};

}  // namespace flowtab
