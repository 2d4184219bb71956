#pragma once

#include <atomic>
#include <thread>

#include "dataplane/live/capture_status.hpp"
#include "dataplane/meter/key_sample.hpp"

namespace flowtab {

struct CoreSnapshot {
  CoreStatus status;
  PacketCounts packets;
  TopFlows top_flows;
};

/// Where a polling core leaves its state for the control threads. The core never waits: when a
/// reader is in the slot, it tries again later.
class alignas(64) SnapshotSlot {
 public:
  SnapshotSlot() { new_flows_.reserve(KeySample::capacity); }

  /// Also hands over the core's run of new flows, if the last one has been taken.
  template <class Fill>
  bool try_publish(Fill fill, KeySample& sample) {
    if (busy_.test_and_set(std::memory_order_acquire)) return false;
    fill(snapshot_);
    if (new_flows_.empty()) sample.hand_over(new_flows_);
    busy_.clear(std::memory_order_release);
    return true;
  }

  CoreSnapshot read() {
    const Visit visit(busy_);
    return snapshot_;
  }

  std::vector<NewFlow> take_new_flows() {
    std::vector<NewFlow> spare;
    spare.reserve(KeySample::capacity);
    const Visit visit(busy_);
    new_flows_.swap(spare);
    return spare;
  }

 private:
  class Visit {
   public:
    explicit Visit(std::atomic_flag& busy) : busy_(busy) {
      while (busy_.test_and_set(std::memory_order_acquire)) std::this_thread::yield();
    }
    ~Visit() { busy_.clear(std::memory_order_release); }

   private:
    std::atomic_flag& busy_;
  };

  std::atomic_flag busy_;
  CoreSnapshot snapshot_;
  std::vector<NewFlow> new_flows_;
};

}  // namespace flowtab
