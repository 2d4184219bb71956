#pragma once

// What the live loop asks of a source of frames. dpdk/ and kernel/ have one kind each.

#include <span>
#include <string_view>

#include "dataplane/capture/capture_options.hpp"
#include "dataplane/capture/port_status.hpp"
#include "dataplane/decode/frame.hpp"

namespace flowtab {

/// Vector receive paths want a multiple of 8.
constexpr std::uint16_t rx_burst_size = 64;
constexpr std::size_t max_held_frames = std::size_t{4} * rx_burst_size;

/// One receive queue, for one worker.
class FrameQueue {
 public:
  virtual ~FrameQueue() = default;

  /// Returns how many frames it filled. They stay valid until `release`, which comes before there
  /// are more than `max_held_frames`.
  virtual std::size_t receive(std::span<Frame, rx_burst_size> frames, std::int64_t clock) = 0;
  virtual void release() = 0;

  /// On the worker's thread, before the first `receive` and after the last.
  virtual void enter_thread() {}
  virtual void leave_thread() {}

  /// A descriptor that polls as readable when frames have come, or -1 if the queue must be asked.
  virtual int poll_descriptor() { return -1; }

  /// No more frames than this can have been waiting when the port stopped.
  virtual std::size_t depth() const = 0;
};

struct QueueNeeds {
  unsigned workers;
  Dispatch dispatch = Dispatch::automatic;
  bool both_directions = false;  ///< of a conversation must meet on one core
  bool decap = false;
  bool rss_on_ports = false;
  bool payloads = false;
};

struct QueuePlan {
  unsigned queues = 1;
  std::uint64_t rss_types = 0;  ///< 0 for no RSS
  unsigned key_length = 0;      ///< to pass to DPDK, which for some drivers is not the key's size
  /// Why the port's queues cannot be metered where they are received. Empty when they can.
  std::string_view needs_software;
  /// A limit of the hardware's spreading that the user should hear of, or empty.
  std::string_view caveat;
};

/// For the control threads, one at a time. Every fault throws Failure.
class Port {
 public:
  virtual ~Port() = default;

  /// As the user knows it.
  virtual const std::string& label() const = 0;
  /// -1 when it is on none in particular.
  virtual int numa_node() const { return -1; }
  /// How many workers to give it when the user does not say.
  virtual unsigned useful_workers(unsigned /*spare_cpus*/) const { return 1; }
  /// The system's own number for it, or 0.
  virtual std::uint32_t interface_index() const { return 0; }

  /// Its frames will carry `interface`.
  virtual QueuePlan configure(const QueueNeeds& needs, std::uint16_t interface) = 0;
  virtual FrameQueue& queue(unsigned number) = 0;

  virtual void start() = 0;
  /// Takes no more frames, and makes those that it has taken available.
  virtual void stop_receiving() {}

  /// Called several times a second: mends what it can, and throws if the port is lost for good.
  virtual void maintain() = 0;
  virtual PortStatus status() = 0;
};

}  // namespace flowtab
