#pragma once

#include <algorithm>
#include <cstdint>

namespace flowtab {

/// Maps a NIC's timestamps, whose unit and epoch are unknown, onto the wall clock. A frame came
/// between the last poll that found nothing and the poll that found it. Such spans bound the NIC's
/// rate and offset, and those narrow the spans of later frames, however long they have waited.
class NicClock {
 public:
  /// Nanoseconds on the wall clock.
  struct Span {
    std::int64_t earliest = 0;
    std::int64_t latest = 0;

    bool empty() const { return earliest > latest; }
    std::int64_t length() const { return latest - earliest; }
    Span within(Span other) const {
      return {std::max(earliest, other.earliest), std::min(latest, other.latest)};
    }
  };

  /// Once for each burst, with the stamp of its last frame.
  void observe(std::uint64_t ticks, Span polls) {
    polls_ = polls;
    const Span narrowed = predict(ticks).within(polls);
    if (!started_ || ticks < last_.ticks || narrowed.empty()) {  // one of the clocks has stepped
      started_ = true;
      base_ = next_base_ = last_ = {ticks, polls};
      least_rate_ = 0;
      most_rate_ = slowest_tick;
      return;
    }
    last_ = {ticks, narrowed};
    if (narrowed.latest - next_base_.time.latest > baseline) {
      base_ = next_base_;
      next_base_ = last_;
    }
    // A vague reading, such as the first after a start, would blur the rate for seconds.
    if (narrowed.length() < base_.time.length() / 16) base_ = next_base_ = last_;
    if (ticks == base_.ticks) return;
    const auto passed = static_cast<double>(ticks - base_.ticks);
    const auto shortest = static_cast<double>(narrowed.earliest - base_.time.latest);
    const auto longest = static_cast<double>(narrowed.latest - base_.time.earliest);
    least_rate_ = std::max(shortest, 0.0) / passed * (1 - wander);
    most_rate_ = longest / passed * (1 + wander);
  }

  /// When a frame of that burst came. It is never outside the span of the polls.
  Span time_of(std::uint64_t ticks) const {
    const Span narrowed = predict(ticks).within(polls_);
    return narrowed.empty() ? polls_ : narrowed;
  }

 private:
  struct Reading {
    std::uint64_t ticks = 0;
    Span time;
  };

  // The rate is measured over one to two of these: long against a poll, and short against the
  // changes of temperature and NTP's corrections, for which `wander` allows.
  static constexpr std::int64_t baseline = 4'000'000'000;
  static constexpr double wander = 10e-6;
  static constexpr double slowest_tick = 1e6;

  Span predict(std::uint64_t ticks) const {
    const auto ahead = static_cast<double>(static_cast<std::int64_t>(ticks - last_.ticks));
    const auto moved = [&](double rate) {  // a wild stamp must not overflow
      return static_cast<std::int64_t>(std::clamp(ahead * rate, -1e18, 1e18));
    };
    const std::int64_t slow = moved(least_rate_);
    const std::int64_t fast = moved(most_rate_);
    return {last_.time.earliest + std::min(slow, fast) - 1,
            last_.time.latest + std::max(slow, fast) + 1};
  }

  bool started_ = false;
  Span polls_;
  Reading last_;
  Reading base_;
  Reading next_base_;
  double least_rate_ = 0;  // nanoseconds a tick
  double most_rate_ = slowest_tick;
};

}  // namespace flowtab
