#pragma once

#include <algorithm>
#include <atomic>
#include <span>
#include <vector>

#include "dataplane/decode/packet.hpp"
#include "record/biflow.hpp"

namespace flowtab {

struct NewFlow {
  FiveTuple tuple;
  std::uint64_t time;
};

/// A run of consecutive new flows, kept so that their entropy can be measured off the packet path.
class KeySample {
 public:
  static constexpr std::size_t capacity = 8192;

  KeySample() { flows_.reserve(capacity); }

  template <std::size_t N>
  void offer(const Packet<N>& packet) {
    if (flows_.size() == capacity) [[likely]] {
      return;
    }
    flows_.push_back({as_on_the_wire(packet.key, packet.against_key), packet.time});
    full_.store(flows_.size() == capacity, std::memory_order_release);
  }

  std::span<const NewFlow> flows() const { return flows_; }

  /// A full sample stays as it is until `hand_over`, so other threads may then read it.
  bool full() const { return full_.load(std::memory_order_acquire); }

  /// Trades the run for an empty vector that has room for the next.
  void hand_over(std::vector<NewFlow>& empty) {
    flows_.swap(empty);
    full_.store(false, std::memory_order_relaxed);
  }

 private:
  std::vector<NewFlow> flows_;
  std::atomic<bool> full_{false};
};

/// The earliest flows of several cores' runs, as one run in order of time.
inline std::vector<NewFlow> merge_runs(std::span<const std::span<const NewFlow>> runs) {
  std::vector<NewFlow> merged;
  for (const auto run : runs) merged.insert(merged.end(), run.begin(), run.end());
  if (runs.size() > 1) std::ranges::stable_sort(merged, {}, &NewFlow::time);
  merged.resize(std::min(merged.size(), KeySample::capacity));
  return merged;
}

}  // namespace flowtab
