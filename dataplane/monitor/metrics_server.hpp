#pragma once

#include <functional>
#include <memory>
#include <string>

#include "support/endpoint.hpp"

namespace flowtab {

/// Serves GET /metrics from threads of its own, so that a stalled client holds up no packet.
class MetricsServer {
 public:
  /// An empty host is 127.0.0.1. Throws Failure when the address cannot be had.
  MetricsServer(const Endpoint& endpoint, std::function<std::string()> page);
  ~MetricsServer();

 private:
  struct State;
  std::unique_ptr<State> state_;
};

}  // namespace flowtab
