#pragma once

#include <future>

#include "audit/entropy/entropy_meter.hpp"

namespace flowtab::audit {

/// For work that gets a thread of its own if one is wanted and can be had.
inline std::launch launch_for(bool own_thread) {
  return own_thread ? std::launch::async | std::launch::deferred : std::launch::deferred;
}

/// An EntropyMeter that works beside its caller, since each key must wait for the one before.
class EntropyTask {
 public:
  EntropyTask(std::size_t expected_flows, bool own_thread)
      : meter_(expected_flows), own_thread_(own_thread) {}

  /// Waits if the meter is far behind.
  void add(const NewFlow& flow);

  /// See EntropyMeter.
  void allow_for_missed_keys(double rate);

  /// Call once, after the last flow. The result must be taken or dropped before the task is.
  std::future<EntropyReport> finish();

 private:
  void hand_over();

  EntropyMeter meter_;
  bool own_thread_;
  std::vector<NewFlow> waiting_;
  std::vector<NewFlow> taken_;
  std::future<void> working_;  // on `taken_`. It comes last, so that it ends first.
};

}  // namespace flowtab::audit
