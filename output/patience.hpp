#pragma once

#include <algorithm>
#include <optional>
#include <utility>

#include "support/steady_clock.hpp"

namespace flowtab {

/// The timing rules of an output. They run on the time that the sink has kept the output waiting,
/// not on the wall clock, so that a probe which is short of CPU is never taken for a slow sink.
class Patience {
 public:
  /// A sink that takes nothing for this long has stalled.
  static constexpr std::chrono::seconds stall{5};

  explicit Patience(Duration stop_time) : stop_time_(stop_time) {}

  void waited(Duration time) {
    for (Duration* total : {&silence_, &lag_, &since_stop_, &paced_time_}) *total += time;
  }
  void progressed(std::uint64_t rows) {
    silence_ = {};
    paced_rows_ += rows;
  }
  void caught_up() { lag_ = {}; }
  /// An outage gets its whole time, however long the sink was idle or slow before.
  void went_down() { silence_ = {}; }
  /// An outage says nothing of the pace after it.
  void forget_pace() {
    paced_time_ = {};
    paced_rows_ = 0;
  }
  void begin_stop() {
    if (std::exchange(stopping_, true)) return;
    silence_ = since_stop_ = {};
    forget_pace();
  }

  bool has_stalled() const { return silence_ > stall; }

  /// Whether a full queue is the sink's fault, so that summing beats waiting. A stop's flush is a
  /// burst that no packet waits behind, so it may have a third of the stop's time.
  bool is_behind(bool down) const {
    return stopping_ ? silence_ > hiccup || since_stop_ > stop_time_ / 3 : down || lag_ > hiccup;
  }

  bool stop_is_over() const { return stopping_ && (has_stalled() || since_stop_ > stop_time_); }

  /// In replay, a sink that is down gets time to restart. One that never answered is misnamed.
  bool outage_is_over(bool ever_alive) const {
    return silence_ > std::chrono::seconds(ever_alive ? 60 : 3);
  }

  /// The rows that fit into the rest of a stop, once the sink has shown its pace. A fifth of the
  /// time is kept in reserve.
  std::optional<std::uint64_t> affordable_rows() const {
    const Duration left = (stop_time_ * 4 / 5) - since_stop_;
    if (left <= Duration{}) return 0;
    if (paced_rows_ == 0 || paced_time_ < std::min<Duration>(stop_time_ / 5, hiccup)) return {};
    return static_cast<std::uint64_t>(static_cast<double>(paced_rows_) *
                                      (std::chrono::duration<double>(left) / paced_time_));
  }

  /// How long to wait for a sink that has just taken nothing: the longer it is silent, the less
  /// a prompt look gains.
  Duration pause() const {
    return std::clamp<Duration>(silence_ / 50, std::chrono::microseconds(200),
                                std::chrono::milliseconds(10));
  }

 private:
  // Longer than a sound collector takes to connect, or to store a batch.
  static constexpr std::chrono::seconds hiccup{1};

  Duration stop_time_;
  bool stopping_ = false;
  Duration silence_{};  // since the sink last showed life
  Duration lag_{};      // since the queue was last empty
  Duration since_stop_{};
  Duration paced_time_{};
  std::uint64_t paced_rows_ = 0;
};

}  // namespace flowtab
