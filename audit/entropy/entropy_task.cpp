#include "audit/entropy/entropy_task.hpp"

#include <chrono>

namespace flowtab::audit {
namespace {

constexpr std::size_t least_handed_over = 1 << 14;  // tens of milliseconds of work
constexpr std::size_t most_waiting = 1 << 19;       // 24 MiB

}  // namespace

void EntropyTask::add(const NewFlow& flow) {
  waiting_.push_back(flow);
  if (waiting_.size() % least_handed_over != 0) return;
  const bool busy =
      working_.valid() && working_.wait_for(std::chrono::seconds(0)) == std::future_status::timeout;
  if (!busy || waiting_.size() == most_waiting) hand_over();
}

void EntropyTask::hand_over() {
  if (working_.valid()) working_.get();
  taken_.clear();
  std::swap(taken_, waiting_);
  working_ = std::async(launch_for(own_thread_), [this] { meter_.add(taken_); });
}

void EntropyTask::allow_for_missed_keys(double rate) {
  hand_over();
  working_.get();
  meter_.allow_for_missed_keys(rate);
}

std::future<EntropyReport> EntropyTask::finish() {
  return std::async(launch_for(own_thread_), [this] {
    if (working_.valid()) working_.get();
    meter_.add(waiting_);
    return meter_.report();
  });
}

}  // namespace flowtab::audit
