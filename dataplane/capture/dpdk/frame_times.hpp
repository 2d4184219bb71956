#pragma once

// Where a DPDK port's frames get their times, and how far those can be trusted.

#include <algorithm>
#include <bit>
#include <cstdint>
#include <optional>

#include "dataplane/capture/dpdk/nic_clock.hpp"

namespace flowtab {

struct TimePlan {
  enum class Source : std::uint8_t { poll, kernel, file, nic };

  Source source = Source::poll;
  bool offload = false;    ///< the driver stamps frames only if asked
  std::uint32_t unit = 1;  ///< of the kernel's or the file's stamps, in nanoseconds
  std::int64_t delay = 0;  ///< a poll finds a frame at most this many nanoseconds after it came
  bool merged = false;     ///< with other queues, so errors matter
  unsigned backlog = 0;    ///< buffers for each queue's frames that wait for other queues
};

/// Gives the frames of one queue their times. `clock` is monotonic, and `now` is the wall clock.
class FrameTimes {
 public:
  struct Time {
    std::uint64_t time;
    std::uint8_t error_bits;
  };

  FrameTimes() = default;
  /// No frame came before `clock`.
  FrameTimes(const TimePlan& plan, std::int64_t clock) : plan_(plan), emptied_(clock) {}

  /// Whether the time of its poll is all there is to say of a frame.
  bool is_plain() const { return plan_.source == TimePlan::Source::poll && !plan_.merged; }

  /// `clock` was read before the poll.
  void found_nothing(std::int64_t clock) { emptied_ = std::max(emptied_, clock); }

  /// Both clocks were read after the poll.
  void found_burst(std::uint64_t now, std::int64_t clock, std::optional<std::uint64_t> last_stamp) {
    const auto latest = static_cast<std::int64_t>(now);
    polls_ = {latest - (clock - emptied_) - plan_.delay, latest};
    mapped_ = plan_.source == TimePlan::Source::nic && last_stamp;
    if (last_stamp && mapped_) nic_.observe(*last_stamp, polls_);
  }

  /// For each frame of that burst in turn.
  Time next(std::optional<std::uint64_t> stamp) {
    if (stamp && has_true_stamps()) return {*stamp * plan_.unit, 0};
    const NicClock::Span span = stamp && mapped_ ? nic_.time_of(*stamp) : polls_;
    floor_ = std::min(std::max(floor_, span.latest), polls_.latest);
    const auto error = static_cast<std::uint64_t>(floor_ - span.earliest);
    return {static_cast<std::uint64_t>(floor_),
            static_cast<std::uint8_t>(plan_.merged ? std::bit_width(error | 1) : 0)};
  }

  /// See FrameQueue::horizon.
  std::uint64_t horizon(std::uint64_t now) {
    if (plan_.source == TimePlan::Source::file) return UINT64_MAX;
    if (has_true_stamps()) return now - static_cast<std::uint64_t>(plan_.delay);
    // Waiting would keep a NIC's ring from ever being empty, and its clock from being read. So a
    // frame that is still on its way gets a later time, and a larger error.
    floor_ = static_cast<std::int64_t>(now);
    return now;
  }

 private:
  bool has_true_stamps() const {
    return plan_.source == TimePlan::Source::kernel || plan_.source == TimePlan::Source::file;
  }

  TimePlan plan_;
  std::int64_t emptied_ = 0;
  NicClock::Span polls_;
  NicClock nic_;
  bool mapped_ = false;
  std::int64_t floor_ = 0;  // times go back only with the wall clock
};

}  // namespace flowtab
