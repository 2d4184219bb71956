#pragma once

#include <chrono>
#include <thread>

namespace flowtab {

using SteadyClock = std::chrono::steady_clock;
using Time = SteadyClock::time_point;
using Duration = SteadyClock::duration;

/// The steady clock, for logic that tests give another.
class Clock {
 public:
  virtual ~Clock() = default;
  virtual Time now() const { return SteadyClock::now(); }
  virtual void sleep(Duration time) { std::this_thread::sleep_for(time); }
};

inline Clock& system_clock() {
  static Clock clock;
  return clock;
}

}  // namespace flowtab
