#pragma once

#include <atomic>
#include <thread>

#include "monitor/alerts/alert.hpp"
#include "monitor/alerts/post_queue.hpp"

namespace flowtab {

/// The thread that posts each start and end of an alert to the operator's URL.
class Webhook {
 public:
  struct Options {
    std::string probe;  ///< its name, for a receiver that hears from several
    bool live;
    Duration stop_time;
  };

  Webhook(std::unique_ptr<JsonPoster> poster, Options options);
  ~Webhook();

  /// For any thread. Neither waits for the receiver.
  void tell(const Alert& alert);
  PostCounts counts() const { return queue_.counts(); }

  /// Call after the last alert. Waits for the posts that are left, unless the receiver stalls or a
  /// stop takes too long. Warns if any was lost, and is then false.
  bool finish();

 private:
  void run();

  Options options_;
  PostQueue queue_;
  std::atomic<bool> finishing_ = false;
  std::atomic<bool> abandoned_ = false;
  std::thread thread_;
};

}  // namespace flowtab
