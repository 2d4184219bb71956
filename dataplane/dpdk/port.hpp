#pragma once

#include "dataplane/dpdk/devices.hpp"
#include "dataplane/dpdk/queue_plan.hpp"
#include "dataplane/monitor/run_status.hpp"
#include "support/descriptor.hpp"

struct rte_mempool;

namespace flowtab {

/// Vector receive paths want a multiple of 8.
constexpr std::uint16_t rx_burst_size = 64;

/// One DPDK Ethernet port, with its buffer pool. Every fault throws Failure.
class Port {
 public:
  /// Finds the port that the EAL made for the device.
  explicit Port(Device device);
  Port(const Port&) = delete;
  Port& operator=(const Port&) = delete;
  ~Port();

  PortCapabilities capabilities() const;
  void configure(const QueuePlan& plan);
  void start();

  std::uint16_t id() const { return id_; }
  unsigned queues() const { return queues_; }
  LinkType link(unsigned queue) const;
  const Device& device() const { return device_; }

  /// -1 when it is on none in particular.
  int numa_node() const;

  /// For one thread at a time.
  PortStatus status() const;

 private:
  void check(int result, std::string_view step) const;
  void start_promiscuous();

  Device device_;
  std::uint16_t id_ = 0;
  unsigned queues_ = 0;
  rte_mempool* pool_ = nullptr;
  Descriptor promiscuous_;
  bool started_ = false;
};

}  // namespace flowtab
