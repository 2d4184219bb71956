#pragma once

#include <memory>

#include "dataplane/capture/capture_options.hpp"
#include "dataplane/live/capture_status.hpp"
#include "dataplane/meter/key_sample.hpp"
#include "dataplane/meter/meter_options.hpp"
#include "dataplane/meter/record_ring.hpp"

namespace flowtab {

/// Live capture: the ports, and a pinned worker for each meter.
class LiveCapture {
 public:
  /// Sets the ports up, with the EAL if they need it; throws Failure. The calling thread, and all
  /// that it starts afterwards, are then kept off the workers' CPUs.
  LiveCapture(const CaptureOptions& options, const DecodeOptions& decode);
  ~LiveCapture();

  unsigned workers() const;
  bool uses_dpdk() const;

  /// Builds each meter on its core. The rings, one each, must stay until `stop` has returned.
  void prepare(MeterOptions meter, std::optional<std::uint64_t> seed,
               std::span<RecordRing* const> rings);

  /// Starts the ports, calls `ports_started`, and lets the workers poll.
  void start(const std::function<void()>& ports_started);

  /// Logs what has changed at the ports. Call several times a second; throws Failure if one is
  /// lost.
  void watch_ports(double seconds);

  /// Whether --count has been reached, or a worker has failed.
  bool done() const;
  bool failed() const;

  /// Meters what the queues hold, flushes every flow, and ends the workers.
  void stop();

  /// Fills the packets, cores, ports and top flows, at most 0.1 s old. For any thread, after
  /// `prepare`.
  void read_status(CaptureStatus& status) const;

  /// The next run of consecutive new flows. For one thread.
  std::vector<NewFlow> take_new_flows();

 private:
  struct State;
  std::unique_ptr<State> state_;
};

}  // namespace flowtab
