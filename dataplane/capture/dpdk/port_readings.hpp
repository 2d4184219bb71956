#pragma once

// What a DPDK port tells of itself.

#include <rte_ethdev.h>

#include <atomic>
#include <vector>

#include "dataplane/capture/dpdk/devices.hpp"
#include "dataplane/capture/dpdk/kernel_side.hpp"
#include "dataplane/capture/dpdk/rising_count.hpp"
#include "dataplane/capture/port_status.hpp"

namespace flowtab {

/// Throws Failure.
rte_eth_dev_info port_info(std::uint16_t port);

/// A port's counts, which never go back, with what the kernel lost on the way to it.
class PortCounts {
 public:
  /// Before the port is set up.
  PortCounts(std::uint16_t port, const Device& device);

  /// Right after it is set up, which is when AF_XDP opens its sockets. Earlier losses do not count.
  void begin();

  /// Sets the counters and the link's state. What cannot be read stays as it was.
  void read(PortStatus& status, std::uint64_t unclaimed);

  /// Asks the kernel about the interfaces behind a virtual port. Throws Failure if one is lost.
  void follow_interfaces(std::uint64_t unclaimed);
  /// Their later losses do not count.
  void end(std::uint64_t unclaimed);

 private:
  void add_kernel_losses(PortStatus& status, std::uint64_t unclaimed);

  std::uint16_t port_;
  const Device& device_;
  RisingCount packets_;
  RisingCount missed_;
  RisingCount errors_;
  RisingCount no_buffer_;
  FeedingInterfaces interfaces_;
  std::vector<int> others_xdp_sockets_;
  std::vector<int> xdp_sockets_;
  std::vector<int> packet_sockets_;
  std::uint64_t socket_drops_ = 0;
  bool ended_ = false;
};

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
