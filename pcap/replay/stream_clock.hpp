#pragma once

#include <algorithm>
#include <array>
#include <cstdint>
#include <span>

#include "dataplane/decode/frame.hpp"

namespace flowtab {

/// What the clock needs to know of some frames, in order to pass over them in one step.
struct TimeSpan {
  static constexpr std::uint64_t tolerance = ns_per_second;

  std::uint64_t earliest = UINT64_MAX;
  std::uint64_t latest = 0;
  std::uint64_t late_frames = 0;
  bool steady = true;  ///< each frame is within the tolerance of the latest before it

  static TimeSpan of(std::span<const Frame> frames) {
    if (frames.empty()) return {};
    TimeSpan span{frames.front().time, frames.front().time};
    for (const Frame& frame : frames) {
      if (frame.time >= span.latest) [[likely]] {
        span.steady &= frame.time - span.latest <= tolerance;
        span.latest = frame.time;
      } else {
        span.steady &= span.latest - frame.time <= tolerance;
        span.earliest = std::min(span.earliest, frame.time);
        ++span.late_frames;
      }
    }
    return span;
  }
};

/// Makes a clock that never steps back from timestamps that may. On a capture in time order it
/// moves exactly as they do.
///
/// It stands still for packets up to a second late. After a longer step back it runs on from where
/// it was, and it does not count the way forward again to a time that it has been at before. So
/// joined captures, a stray timestamp and interfaces whose clocks disagree split no flow.
class StreamClock {
 public:
  /// No step counts as longer than `longest_step`, so that leaps of years cannot use the clock up.
  explicit StreamClock(std::uint64_t longest_step) : longest_step_(longest_step) {}

  void stamp(std::span<Frame> frames) {
    std::uint64_t mark = mark_;
    // While time runs on in order, the clock stays this far from it.
    std::uint64_t offset = static_cast<std::uint64_t>(clock_) - mark;
    for (Frame& frame : frames) {
      if (frame.time - mark <= tolerance) [[likely]] {
        mark = frame.time;
      } else {
        const std::uint64_t clock = std::min(mark + offset + jump(mark, frame.time), end_of_time);
        mark = mark_;
        offset = clock - mark;
      }
      frame.clock = static_cast<std::int64_t>(std::min(mark + offset, end_of_time));
    }
    mark_ = mark;
    clock_ = static_cast<std::int64_t>(std::min(mark + offset, end_of_time));
  }

  /// Moves as `stamp` would, and usually without a look at more than the first frame. A copy from
  /// before can stamp them later.
  void pass_over(std::span<Frame> frames, const TimeSpan& span) {
    if (frames.empty()) return;
    const std::uint64_t latest = std::max(mark_, span.latest);
    if (!span.steady || latest >= end_of_time || frames.front().time > mark_ + tolerance ||
        span.earliest + tolerance < mark_) {
      return stamp(frames);
    }
    backward_steps_ += span.late_frames;
    // Those that are late only for the frames before the span.
    std::uint64_t own_mark = 0;
    for (auto frame = frames.begin(); frame != frames.end() && frame->time < mark_; ++frame) {
      backward_steps_ += frame->time >= own_mark ? 1U : 0U;
      own_mark = std::max(own_mark, frame->time);
    }
    clock_ = static_cast<std::int64_t>(
        std::min(static_cast<std::uint64_t>(clock_) + (latest - mark_), end_of_time));
    mark_ = latest;
  }

  /// How far the clock is ahead of the times, modulo 2^64, for as long as they run on in order.
  std::uint64_t lead() const { return static_cast<std::uint64_t>(clock_) - mark_; }

  /// Whether a frame of this time would be in order and follow no gap. It is false long before the
  /// clock is used up, so that no run of such frames in one buffer gets there.
  bool runs_on_to(std::uint64_t time) const {
    return time >= mark_ && time - mark_ <= tolerance &&
           time + lead() < end_of_time - (end_of_time / 64);
  }

  /// After frames of which each ran on from the one before.
  void run_to(std::uint64_t time) {
    clock_ += static_cast<std::int64_t>(time - mark_);
    mark_ = time;
  }

  std::int64_t now() const { return clock_; }
  std::uint64_t latest_time() const { return mark_; }

  /// Packets with an earlier time than one that came before, counting a lasting step once.
  std::uint64_t backward_steps() const { return backward_steps_; }

 private:
  static constexpr std::uint64_t tolerance = TimeSpan::tolerance;
  static constexpr std::uint64_t end_of_time = std::uint64_t{1} << 62;

  // Sets mark_, and returns how far the clock moves.
  [[gnu::noinline]] std::uint64_t jump(std::uint64_t mark, std::uint64_t time) {
    if (time < mark) {
      ++backward_steps_;
      const bool lasting = mark - time > tolerance;
      if (lasting) {
        left_count_ = std::min(left_count_ + 1, left_at_.size());
        left_at_[left_count_ - 1] = mark;
      }
      mark_ = lasting ? time : mark;
      return 0;
    }
    while (left_count_ > 0 && left_at_[left_count_ - 1] - tolerance <= time) {
      mark = std::max(mark, left_at_[--left_count_]);
    }
    mark_ = std::max(mark, time);
    return std::min(mark_ - mark, longest_step_);
  }

  std::uint64_t longest_step_;
  std::uint64_t mark_ = 0;  // the latest time of the present run
  std::int64_t clock_ = 0;
  std::array<std::uint64_t, 16> left_at_{};  // where earlier runs stopped, the most recent last
  std::size_t left_count_ = 0;
  std::uint64_t backward_steps_ = 0;
};

}  // namespace flowtab
