#pragma once

#include <vector>

#include "dataplane/capture/port.hpp"

namespace flowtab {

/// Several queues as one, in the order of their frames' times: the two directions of a tap. A frame
/// waits in its own queue's memory until no other queue can have an earlier one.
class MergedQueue final : public FrameQueue {
 public:
  /// A queue that holds the others up for longer has stalled, or its clock has stepped. The
  /// kernel's ring takes 20 ms to hand over a block, and more on a busy host.
  static constexpr std::int64_t longest_wait = ns_per_second / 4;

  using WallClock = std::uint64_t (*)();
  static std::uint64_t real_time() {
    return static_cast<std::uint64_t>(read_clock(CLOCK_REALTIME));
  }

  explicit MergedQueue(const std::vector<FrameQueue*>& queues, WallClock wall_clock = real_time);

  std::size_t receive(std::span<Frame, rx_burst_size> frames, std::int64_t clock) override;
  void release() override;
  void enter_thread() override;
  void leave_thread() override;
  bool prepare_to_sleep(std::vector<pollfd>& wakeups) override;
  void expect_no_more() override { draining_ = true; }
  std::size_t depth() const override;

 private:
  static constexpr std::uint64_t never = UINT64_MAX;

  struct Input {
    FrameQueue* queue;
    std::array<Frame, rx_burst_size> frames{};
    std::size_t next = 0;
    std::size_t size = 0;
    std::size_t held = 0;       // received since its last release
    std::uint64_t horizon = 0;  // nothing earlier is still to come
    std::int64_t waiting_since = INT64_MAX;
    bool owes_release = false;

    bool empty() const { return next == size; }
    std::uint64_t earliest() const { return empty() ? horizon : frames[next].time; }
  };

  bool refill(Input& input, std::int64_t clock);
  bool is_overdue(std::int64_t clock);
  static std::size_t take_from_two(std::span<Frame> frames, Input& one, Input& other);
  std::size_t take_in_order(std::span<Frame> frames, bool past_horizons);

  std::vector<Input> inputs_;
  WallClock wall_clock_;
  bool draining_ = false;
};

}  // namespace flowtab
