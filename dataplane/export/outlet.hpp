#pragma once

#include <memory>
#include <mutex>

#include "dataplane/export/destination/destination.hpp"

namespace flowtab {

struct OutletStatus {
  std::string name;
  Ledger ledger;
  std::uint64_t queued = 0;
};

/// Feeds one destination, and accounts for every record that it is given. The export thread calls
/// it; `status` is for any thread.
class Outlet {
 public:
  virtual ~Outlet() = default;

  virtual void write(Records records) = 0;
  virtual void tick() {}

  /// The meters are about to flush: from now on, wait for room rather than lose records.
  virtual void expect_flush() {}
  virtual void finish() = 0;

  OutletStatus status() const;

 protected:
  explicit Outlet(std::unique_ptr<Destination> destination);

  Destination& destination() { return *destination_; }

  /// Copies the destination's ledger for `status`, and logs a change of health.
  void note_ledger();
  void note_queue(std::uint64_t queued, const Tally& dropped);

 private:
  std::unique_ptr<Destination> destination_;
  mutable std::mutex mutex_;
  OutletStatus status_;
  Tally dropped_;
};

/// For replay: the caller waits as long as the destination is slow. One that is down gets a minute
/// to come back, or three seconds if it never answered.
std::unique_ptr<Outlet> make_waiting_outlet(std::unique_ptr<Destination> destination);

/// For live capture: a thread of its own, behind a queue of at most `limit` records that drops what
/// does not fit. At the end it waits until the destination has taken nothing for five seconds.
std::unique_ptr<Outlet> make_queued_outlet(std::unique_ptr<Destination> destination,
                                           std::size_t limit);

}  // namespace flowtab
