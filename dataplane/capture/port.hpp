#pragma once

// What the live loop asks of a source of frames. dpdk/ and kernel/ have one kind each.

#include <poll.h>

#include <array>
#include <span>
#include <string_view>
#include <utility>
#include <vector>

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

  /// For merging. Every frame whose time is before the result has been received, given that the
  /// last `receive` came after `now` on the wall clock and found nothing.
  virtual std::uint64_t horizon(std::uint64_t now) { return now; }
  /// Called while received frames wait for another queue, for a device that would overflow.
  virtual void keep_up() {}
  /// The port has stopped, so nothing is worth waiting for.
  virtual void expect_no_more() {}

  /// On the worker's thread, before the first `receive` and after the last.
  virtual void enter_thread() {}
  virtual void leave_thread() {}

  /// Adds what polls as readable when frames have come. False if it must be asked again soon.
  virtual bool prepare_to_sleep(std::vector<pollfd>& /*wakeups*/) { return false; }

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
  bool timestamps = false;  ///< are worth a cost, as for round trips or merging
  /// Other ports carry the other direction, and their frames will be merged by time.
  bool merged = false;
  /// The ports cannot spread flows alike, so each has as few queues as it can.
  bool one_receiver = false;
};

struct QueuePlan {
  unsigned queues = 1;
  std::uint64_t rss_types = 0;  ///< 0 for no RSS
  unsigned key_length = 0;      ///< to pass to DPDK, which for some drivers is not the key's size
  /// Why the port's queues cannot be metered where they are received. Empty when they can.
  std::string_view needs_software;
  /// A limit of the hardware's spreading that the user should hear of, or empty.
  std::string_view caveat;
  /// Its queues are separate sources, such as two interfaces, that may each have one direction.
  bool queues_are_sources = false;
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

  /// Ports with the same answer, unless it is empty, put a flow on the queue of the same number.
  virtual std::string spreading(const QueueNeeds& /*needs*/) const { return {}; }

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
