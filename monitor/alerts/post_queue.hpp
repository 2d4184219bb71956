#pragma once

#include <deque>
#include <memory>
#include <mutex>

#include "monitor/alerts/post_counts.hpp"
#include "output/sink/http/json_poster.hpp"

namespace flowtab {

/// Posts bodies in order, and has every rule for when to try again and when to give up.
class PostQueue {
 public:
  enum class Phase : std::uint8_t {
    running,
    draining,  ///< no more will come, and a receiver that makes progress may take its time
    stopping,  ///< the same, but within the stop time
  };

  /// When more than `capacity` wait behind the one being tried, the oldest of them is lost.
  PostQueue(std::unique_ptr<JsonPoster> poster, std::size_t capacity, Duration stop_time,
            Clock& clock);

  /// For any thread. Neither waits for the receiver.
  void add(std::string body);
  PostCounts counts() const;

  /// For one thread. Waits only briefly. False once nothing is left and no more will come.
  bool step(Phase phase);

 private:
  void enter(Phase phase);
  bool has_work();
  bool is_out_of_patience() const;
  void give_up();
  void settle(const HttpReply& reply);
  void note_outcome(const HttpReply& reply, bool again);

  std::unique_ptr<JsonPoster> poster_;
  const std::size_t capacity_;
  const Duration stop_time_;
  Clock& clock_;

  Phase phase_ = Phase::running;
  Time phase_began_;
  Time progressed_;
  std::string current_;
  bool has_current_ = false;
  bool in_flight_ = false;
  bool ever_answered_ = false;
  unsigned internal_errors_ = 0;  // in answer to the current post
  Duration pause_{};
  Time next_try_;
  Time asked_to_wait_until_;
  long logged_cause_ = 0;
  bool logged_overflow_ = false;

  mutable std::mutex mutex_;
  std::deque<std::string> waiting_;
  bool overflowed_ = false;  // since the queue was last empty
  PostCounts counts_;
};

}  // namespace flowtab
