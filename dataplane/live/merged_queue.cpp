#include "dataplane/live/merged_queue.hpp"

#include <algorithm>
#include <utility>

namespace flowtab {

MergedQueue::MergedQueue(const std::vector<FrameQueue*>& queues, WallClock wall_clock)
    : wall_clock_(wall_clock) {
  inputs_.reserve(queues.size());
  for (FrameQueue* queue : queues) inputs_.push_back({queue});
}

// False if the queue must be released before it can say what comes next.
bool MergedQueue::refill(Input& input, std::int64_t clock) {
  if (input.owes_release || input.held + rx_burst_size > max_held_frames) return false;
  const std::uint64_t now = wall_clock_();
  input.next = 0;
  input.size = input.queue->receive(input.frames, clock);
  input.held += input.size;
  input.horizon = input.size == 0 ? input.queue->horizon(now) : 0;
  return true;
}

// Which direction of a tap comes next cannot be predicted, so the choice takes no branch.
std::size_t MergedQueue::take_from_two(std::span<Frame> frames, Input& one, Input& other) {
  std::size_t i = one.next;
  std::size_t j = other.next;
  const std::size_t one_size = one.size;
  const std::size_t other_size = other.size;
  std::size_t count = 0;
  while (count < frames.size() && i < one_size && j < other_size) {
    const std::array<const Frame*, 2> heads{&one.frames[i], &other.frames[j]};
    const auto earlier = static_cast<std::size_t>(heads[1]->time < heads[0]->time);
    frames[count++] = *heads[earlier];
    i += 1 - earlier;
    j += earlier;
  }
  if (std::exchange(one.next, i) != i) one.waiting_since = INT64_MAX;
  if (std::exchange(other.next, j) != j) other.waiting_since = INT64_MAX;
  return count;
}

// Until an input that had frames runs out, or the earliest is an input without any.
std::size_t MergedQueue::take_in_order(std::span<Frame> frames, bool past_horizons) {
  if (inputs_.size() == 2 && !inputs_[0].empty() && !inputs_[1].empty()) {
    return take_from_two(frames, inputs_[0], inputs_[1]);
  }
  std::size_t count = 0;
  while (count < frames.size()) {
    Input* first = nullptr;
    std::uint64_t first_time = never;
    std::uint64_t limit = never;
    for (Input& input : inputs_) {
      const std::uint64_t time = past_horizons && input.empty() ? never : input.earliest();
      const bool leads = !input.empty() && time < first_time;
      limit = std::min(limit, leads ? first_time : time);
      first = leads ? &input : first;
      first_time = leads ? time : first_time;
    }
    if (first == nullptr || first_time > limit) break;
    if (!past_horizons) first->waiting_since = INT64_MAX;
    do {
      frames[count++] = first->frames[first->next++];
    } while (count < frames.size() && !first->empty() && first->frames[first->next].time <= limit);
    if (first->empty()) break;
  }
  return count;
}

// An input stays overdue until a frame of its own comes in order, so that a clock which runs ahead
// costs one wait and not one for each burst.
bool MergedQueue::is_overdue(std::int64_t clock) {
  bool overdue = draining_;
  for (Input& input : inputs_) {
    if (input.empty()) continue;
    input.waiting_since = std::min(input.waiting_since, clock);
    overdue |= clock - input.waiting_since > longest_wait;
    input.queue->keep_up();
  }
  return overdue;
}

std::size_t MergedQueue::receive(std::span<Frame, rx_burst_size> frames, std::int64_t clock) {
  std::size_t count = 0;
  bool all_asked = true;
  for (std::size_t taken = 1; taken != 0 && count < frames.size(); count += taken) {
    // Those with frames first, or a frame that is stamped as it is received would be later than
    // the horizon of a queue that was asked before it.
    for (const bool was_idle : {false, true}) {
      for (Input& input : inputs_) {
        if (input.empty() && (input.horizon != 0) == was_idle) all_asked &= refill(input, clock);
      }
    }
    if (!all_asked) break;
    taken = take_in_order(frames.subspan(count), false);
    if (taken == 0 && is_overdue(clock)) taken = take_in_order(frames.subspan(count), true);
  }
  // A frame that has waited must not take the meter's clock back.
  for (Frame& frame : frames.first(count)) frame.clock = clock;
  return count;
}

// A slow queue may always have a frame waiting, and would hold a block of the kernel's ring for
// every few. So one that misses a release gets it as soon as it runs out. Whole bursts soon fill
// `held`.
void MergedQueue::release() {
  for (Input& input : inputs_) {
    input.owes_release = !input.empty() && input.size < rx_burst_size;
    if (!input.empty()) continue;
    input.queue->release();
    input.held = 0;
  }
}

// A queue whose frames are waiting may poll as readable, and only time will free them.
bool MergedQueue::prepare_to_sleep(std::vector<pollfd>& wakeups) {
  for (Input& input : inputs_) {
    if (input.empty()) input.queue->prepare_to_sleep(wakeups);
  }
  return std::ranges::all_of(inputs_, &Input::empty);
}

void MergedQueue::enter_thread() {
  for (Input& input : inputs_) input.queue->enter_thread();
}

void MergedQueue::leave_thread() {
  for (Input& input : inputs_) input.queue->leave_thread();
}

std::size_t MergedQueue::depth() const {
  std::size_t all = 0;
  for (const Input& input : inputs_) all += input.queue->depth() + rx_burst_size;
  return all;
}

}  // namespace flowtab
