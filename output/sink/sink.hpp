#pragma once

#include <chrono>
#include <string>
#include <utility>

#include "output/format/format.hpp"
#include "output/output_status.hpp"

namespace flowtab {

/// Every record that a destination has accepted is sent, lost, or still held by it.
struct DeliveryCounts {
  Tally sent;
  Tally lost;
  Health health = Health::fine;
  bool ever_reached = false;
  std::string problem;  ///< why it is not fine, with the cure
};

/// Somewhere that records go. One thread at a time calls it; calls may block, but not for long.
class Destination {
 public:
  /// `name` is shown in logs and metrics, so it holds no secret.
  explicit Destination(std::string name) : name_(std::move(name)) {}
  virtual ~Destination() = default;

  /// The run is sure to start. Throws Failure.
  virtual void begin() {}

  /// Takes some records from the front, and returns how many. 0 means "ask again soon".
  virtual std::size_t accept(Records records) = 0;

  /// Null unless other threads may encode for it.
  virtual std::unique_ptr<FileEncoder> make_packer() const { return nullptr; }
  /// Takes what such an encoder has packed. False means "ask again soon".
  virtual bool accept_packed(PackedRecords& /*packed*/) { return false; }

  /// Called every few milliseconds while records are few: pushes on what is held.
  virtual void tick() = 0;

  /// No more records will come. True when nothing is held; called until then or until time is up.
  virtual bool drain() = 0;

  /// The last call. Whatever is still held counts as lost.
  virtual void close() = 0;

  const std::string& name() const { return name_; }
  const DeliveryCounts& ledger() const { return ledger_; }

 protected:
  void count_sent(const Tally& tally) { ledger_.sent += tally; }
  void count_lost(const Tally& tally) { ledger_.lost += tally; }
  void set_health(Health health, std::string problem = {}) {
    ledger_.health = health;
    ledger_.problem = std::move(problem);
    ledger_.ever_reached |= health == Health::fine;
  }

 private:
  std::string name_;
  DeliveryCounts ledger_;
};

/// When to try a failed connection again: after 0.1 s, doubling up to 2 s.
class Backoff {
 public:
  bool may_try() const { return SteadyClock::now() >= next_try_; }
  void succeeded() { delay_ = first_delay; }
  void failed() {
    next_try_ = SteadyClock::now() + delay_;
    delay_ = std::min(delay_ * 2, 20 * first_delay);
  }

 private:
  static constexpr std::chrono::milliseconds first_delay{100};
  std::chrono::milliseconds delay_ = first_delay;
  SteadyClock::time_point next_try_;
};

}  // namespace flowtab
