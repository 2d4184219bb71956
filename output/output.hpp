#pragma once

#include <condition_variable>
#include <functional>
#include <mutex>
#include <thread>

#include "output/message_queue.hpp"
#include "output/patience.hpp"
#include "output/record_queue.hpp"
#include "output/sender.hpp"
#include "support/stop.hpp"

namespace flowtab {

/// A queue, a format and a sink. It accounts for every record that it is given, and no fault in it
/// reaches its callers. With a Framing that is no Format it takes rows, which come as messages.
class Output {
 public:
  /// What happens to records that the sink is too slow for.
  enum class Policy : std::uint8_t {
    wait,  ///< the writer waits, so the meter's ring is all the queue that is needed
    sum,   ///< the smallest are folded into sums, and of rows the newest are lost
  };

  struct Options {
    Policy policy;
    std::size_t queue_records;
    bool with_details;
    Duration stop_time;
    /// Ends the waiting of Policy::wait, as `begin_stop` would.
    bool (*is_interrupted)() = stop_requested;
  };

  enum class Step : std::uint8_t { busy, idle, done };

  Output(std::shared_ptr<const Framing> framing, std::unique_ptr<Sink> sink, const Options& options,
         Clock& clock = system_clock());
  /// Without `finish`, a replay's files do not get their final names.
  ~Output();

  /// Throws Failure if another process has the sink.
  void claim() { sink_->claim(); }
  /// The run is sure to start, so files may be touched. Throws Failure.
  void open();
  /// Calls `step` on a thread of its own, until it is done.
  void start();
  Step step();

  /// For several threads at once. Under Policy::sum, a writer that finds the queue full waits for a
  /// sink that is not to blame, as long as it `can_wait`.
  void write(Records records, const std::function<bool()>& can_wait);
  /// The same for rows, in a message of about `message_bytes`.
  void write(Message rows, const std::function<bool()>& can_wait);
  std::size_t message_bytes() const { return sink_->traits().message_bytes; }
  /// For records that could not be made fit to leave.
  void count_lost(const Tally& tally);

  /// The meters are about to flush, and the time for a stop runs from now.
  void begin_stop();
  void end_of_records();
  /// Returns once all is delivered or given up.
  void finish();

  OutputStatus status() const;
  Health health() const;

 private:
  void run();
  void write_waiting(Records records);
  void write_summing(Records records, const std::function<bool()>& can_wait);
  void send_all();
  bool wait_for_sink(std::unique_lock<std::mutex>& lock, const std::function<bool()>& can_wait);
  bool is_worth_waiting_for() const;
  Step deliver();
  bool refill();
  void take_block();
  bool send(bool last, bool has_work);
  bool is_out_of_patience() const;
  void note_stall();
  void drop_queue();
  void publish();
  void fail(const std::exception& error);

  std::shared_ptr<const Framing> framing_;
  const Format* format_;  // the same, if it takes records
  std::unique_ptr<Sink> sink_;
  Options options_;
  Clock& clock_;

  std::mutex sending_;  // taken before `mutex_`, and guards the next five
  Sender sender_;
  RecordBlock block_;
  Records in_hand_;  // the part of the block that is not encoded yet
  std::optional<Time> sums_taken_;
  Time next_sums_;

  mutable std::mutex mutex_;  // never held while the sink is called
  std::condition_variable wake_;
  RecordQueue queue_;
  MessageQueue row_queue_;
  Patience patience_;
  std::optional<Time> sink_called_;
  bool ended_ = false;
  bool abandoned_ = false;
  Tally dropped_;
  OutputStatus status_;

  std::thread thread_;
};

}  // namespace flowtab
