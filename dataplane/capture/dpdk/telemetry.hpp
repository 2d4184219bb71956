#pragma once

#include <cstdint>
#include <functional>
#include <string>
#include <vector>

namespace flowtab {

/// Answers /flowtab/stats on DPDK's telemetry socket for as long as it lives. One at a time.
class Telemetry {
 public:
  using Counters = std::vector<std::pair<std::string, std::uint64_t>>;

  explicit Telemetry(std::function<Counters()> read);
  Telemetry(const Telemetry&) = delete;
  Telemetry& operator=(const Telemetry&) = delete;
  ~Telemetry();
};

}  // namespace flowtab
