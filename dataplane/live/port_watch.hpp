#pragma once

#include <vector>

#include "dataplane/capture/port_status.hpp"

namespace flowtab {

/// Turns one port's readings into what its operator should hear, as it begins.
class PortWatch {
 public:
  /// Log lines for this reading, `seconds` into the run.
  std::vector<std::string> observe(const PortStatus& now, double seconds);

 private:
  /// A fault that is reported when it begins, and once a minute while it lasts.
  struct Episode {
    double reported = -1e9;
    bool is_news(bool happening, double seconds);
  };

  std::vector<std::string> losses(const PortStatus& now, double seconds);

  PortStatus before_;
  double arrived_at_ = 0;           // when a packet last reached a worker
  std::uint64_t counted_then_ = 0;  // by the port
  Episode drops_;
  Episode interface_drops_;
  Episode unreadable_;
  Episode errors_;
  Episode starvation_;
  Episode silence_;
};

}  // namespace flowtab
