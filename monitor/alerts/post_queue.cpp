#include "monitor/alerts/post_queue.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <utility>

#include "output/patience.hpp"
#include "support/log.hpp"

namespace flowtab {
namespace {

constexpr std::chrono::milliseconds step_time{20};
constexpr std::chrono::milliseconds first_pause{500};
constexpr std::chrono::seconds longest_pause{30};
constexpr std::chrono::seconds longest_pause_at_end{1};
constexpr std::chrono::seconds longest_retry_after{300};
// A receiver that has answered before gets time to restart. One that never has is misnamed.
constexpr std::chrono::seconds restart_time{30};
// Status 500 may be the receiver's answer to this very post, which must not hold up the rest.
constexpr unsigned most_internal_errors = 10;

// Request Timeout (RFC 9110), Too Early (RFC 8470) and Too Many Requests (RFC 6585) pass too.
bool may_pass(long status) {
  return status == 0 || status == 408 || status == 425 || status == 429 || status >= 500;
}

// Never the body of the answer, which may repeat the URL.
std::string cause_of_failure(const HttpReply& reply) {
  if (reply.status == 0) return reply.text;
  return fmt::format("HTTP status {}{}", reply.status,
                     reply.status / 100 == 3 ? ", a redirect" : "");
}

}  // namespace

PostQueue::PostQueue(std::unique_ptr<JsonPoster> poster, std::size_t capacity, Duration stop_time,
                     Clock& clock)
    : poster_(std::move(poster)),
      capacity_(capacity),
      stop_time_(stop_time),
      clock_(clock),
      counts_{poster_->name()} {}

// An end comes after its start, so losing the oldest keeps the news that an alert is over.
void PostQueue::add(std::string body) {
  const std::lock_guard lock(mutex_);
  waiting_.push_back(std::move(body));
  if (waiting_.size() <= capacity_) {
    ++counts_.queued;
    return;
  }
  waiting_.pop_front();
  ++counts_.lost;
  overflowed_ = true;
}

PostCounts PostQueue::counts() const {
  const std::lock_guard lock(mutex_);
  return counts_;
}

bool PostQueue::step(Phase phase) {
  if (phase != phase_) enter(phase);
  const bool working = has_work();
  if (phase_ != Phase::running && (!working || is_out_of_patience())) {
    give_up();
    return false;
  }
  if (!working || (!in_flight_ && clock_.now() < std::max(next_try_, asked_to_wait_until_))) {
    clock_.sleep(step_time);
    return true;
  }
  if (!in_flight_) poster_->post(current_);
  in_flight_ = true;
  if (const auto reply = poster_->reply(step_time)) settle(*reply);
  return true;
}

void PostQueue::enter(Phase phase) {
  phase_ = phase;
  phase_began_ = progressed_ = next_try_ = clock_.now();
}

bool PostQueue::has_work() {
  std::unique_lock lock(mutex_);
  if (!has_current_ && !waiting_.empty()) {
    current_ = std::move(waiting_.front());
    waiting_.pop_front();
    has_current_ = true;
  }
  const bool overflowed = overflowed_;
  overflowed_ = overflowed && has_current_;
  lock.unlock();
  if (!std::exchange(logged_overflow_, overflowed) && overflowed) {
    warn(fmt::format("{} alerts wait for {}, so the oldest are lost; check the receiver", capacity_,
                     counts_.name));
  }
  return has_current_;
}

bool PostQueue::is_out_of_patience() const {
  const Duration silence = clock_.now() - progressed_;
  if (phase_ == Phase::draining) return silence > (ever_answered_ ? restart_time : Patience::stall);
  return silence > Patience::stall || clock_.now() - phase_began_ > stop_time_;
}

void PostQueue::give_up() {
  const std::lock_guard lock(mutex_);
  counts_.up = counts_.up && counts_.queued == 0;
  counts_.lost += std::exchange(counts_.queued, 0);
  waiting_.clear();
  has_current_ = false;
}

void PostQueue::settle(const HttpReply& reply) {
  const Time now = clock_.now();
  const bool taken = reply.status / 100 == 2;
  in_flight_ = false;
  ever_answered_ = ever_answered_ || reply.status != 0;
  internal_errors_ += reply.status == 500 ? 1 : 0;

  std::unique_lock lock(mutex_);
  const bool holds_up_others = internal_errors_ >= most_internal_errors && !waiting_.empty();
  const bool again = may_pass(reply.status) && !(reply.status == 500 && holds_up_others);
  counts_.up = taken;
  if (!taken) ++counts_.failed_tries;
  if (!again) {
    ++(taken ? counts_.sent : counts_.lost);
    --counts_.queued;
  }
  lock.unlock();
  note_outcome(reply, again);

  if (again) {
    const Duration longest = phase_ == Phase::running ? longest_pause : longest_pause_at_end;
    pause_ = std::clamp<Duration>(2 * pause_, first_pause, longest);
    next_try_ = now + pause_;
    asked_to_wait_until_ = now + std::clamp(reply.retry_after, {}, longest_retry_after);
    return;
  }
  has_current_ = false;
  pause_ = {};
  internal_errors_ = 0;
  if (!may_pass(reply.status)) progressed_ = now;
}

// Each cause is logged once, until another takes its place.
void PostQueue::note_outcome(const HttpReply& reply, bool again) {
  const long cause = reply.status / 100 == 2 ? 0 : (reply.status << 16) + reply.error;
  if (std::exchange(logged_cause_, cause) == cause) return;
  if (cause == 0) {
    log_line(counts_.name + " takes alerts again");
    return;
  }
  warn(fmt::format("cannot post an alert to {}: {}; {}", counts_.name, cause_of_failure(reply),
                   again ? "it will be tried again" : "it is lost, so check --alert-webhook"));
}

}  // namespace flowtab
