#pragma once

// What a DPDK port tells of itself.

#include <rte_ethdev.h>

#include <atomic>

#include "dataplane/capture/port_status.hpp"

namespace flowtab {

/// Throws Failure.
rte_eth_dev_info port_info(std::uint16_t port);

/// Sets the counters and the link's state. What cannot be read stays as it was.
void read_port(std::uint16_t port, bool is_virtual, PortStatus& status);

/// Listens for the events after which a port delivers nothing until it is set up anew.
class PortEvents {
 public:
  explicit PortEvents(std::uint16_t port);
  PortEvents(const PortEvents&) = delete;
  PortEvents& operator=(const PortEvents&) = delete;
  ~PortEvents();

  /// What happened, such as "was removed", or null.
  const char* fatal() const { return fatal_; }

  /// DPDK's callback, on its interrupt thread. `self` is a PortEvents.
  static int on_event(std::uint16_t port, rte_eth_event_type type, void* self, void* detail);

 private:
  std::uint16_t port_;
  std::atomic<const char*> fatal_{nullptr};
};

}  // namespace flowtab
