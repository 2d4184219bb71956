#pragma once

#include <algorithm>
#include <chrono>

namespace flowtab::unpack {

/// How many blocks may be held beyond the readers' next few. It grows only while they wait for so
/// much of their time that a CPU must be idle. Unpacking that nearly keeps up would gain nothing
/// from more threads, and its blocks would leave the cache.
class Allowance {
 public:
  using Time = std::chrono::steady_clock::time_point;

  Allowance(std::size_t least, std::size_t most, unsigned cpus)
      : blocks_(least), most_(most), cpus_(cpus) {}

  std::size_t blocks() const { return blocks_; }

  /// A reader that began to wait at `since` has got `blocks`.
  void note_wait(Time since, Time now, std::size_t blocks) {
    constexpr Time::duration memory = std::chrono::milliseconds(20);
    const Time::duration passed = now - (last_ == Time::min() ? since : last_);
    excess_ = std::clamp(excess_ + ((now - since) * cpus_) - passed, -memory, memory);
    last_ = now;
    if (excess_ > Time::duration::zero()) blocks_ = std::min(blocks_ + (2 * blocks), most_);
  }

 private:
  std::size_t blocks_;
  std::size_t most_;
  unsigned cpus_;
  Time last_ = Time::min();
  Time::duration excess_{};  // of recent waiting over one CPU's share of the time
};

}  // namespace flowtab::unpack
