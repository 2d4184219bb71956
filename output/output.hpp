#pragma once

#include <memory>
#include <mutex>

#include "output/sink/sink.hpp"

namespace flowtab {

/// Feeds one destination, and accounts for every record that it is given. The export threads
/// call it, several at once; `status` is for any thread.
class Outlet {
 public:
  virtual ~Outlet() = default;

  /// The run is sure to start: files may be touched now. Throws Failure.
  virtual void begin() { destination_->begin(); }

  virtual void write(Records records) = 0;
  virtual void tick() {}

  /// Null unless the callers may encode, and then use `write_packed` while it `takes_packed`.
  std::unique_ptr<FileEncoder> make_packer() const { return destination_->make_packer(); }
  virtual bool takes_packed() { return true; }
  /// It may trade the buffer for another.
  virtual void write_packed(PackedRecords& packed) = 0;

  /// The meters are about to flush, and the time for a stop runs from now.
  virtual void expect_flush() {}
  /// No more records will come.
  virtual void end_of_records() {}
  virtual void finish() = 0;

  OutputStatus status() const;

 protected:
  explicit Outlet(std::unique_ptr<Destination> destination);

  Destination& destination() { return *destination_; }

  /// Copies the destination's ledger for `status`, and logs a change of health or of its cause.
  void note_ledger();
  void note_queue(std::uint64_t queued, const Tally& merged);
  void note_dropped(const Tally& dropped);

 private:
  std::unique_ptr<Destination> destination_;
  mutable std::mutex mutex_;
  OutputStatus status_;
  DeliveryCounts counts_;
  Tally dropped_;
};

/// For replay: the caller waits as long as the destination is slow. One that is down gets a minute
/// to come back, or three seconds if it never answered.
std::unique_ptr<Outlet> make_waiting_outlet(std::unique_ptr<Destination> destination);

struct QueueOptions {
  std::size_t records;
  bool with_details;
  std::chrono::nanoseconds stop_time;
};

/// For live capture: a thread of its own, behind a Backlog. At the end it folds what the
/// destination cannot take within `stop_time`, and gives up on one that takes nothing for five
/// seconds.
std::unique_ptr<Outlet> make_queued_outlet(std::unique_ptr<Destination> destination,
                                           const QueueOptions& options);

}  // namespace flowtab
