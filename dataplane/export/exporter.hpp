#pragma once

#include <condition_variable>
#include <thread>
#include <vector>

#include "dataplane/enrich/enricher.hpp"
#include "dataplane/export/outlet.hpp"
#include "dataplane/meter/record_ring.hpp"
#include "dataplane/meter/top_flows.hpp"

namespace flowtab {

/// The thread that drains every meter's ring into every outlet.
class Exporter {
 public:
  struct Options {
    unsigned meters;
    bool live;
    /// Ask the run to stop when no outlet will take records any more.
    bool stop_when_unread;
    bool with_details = false;
    std::shared_ptr<Enricher> enricher = {};
    /// Sees every record as the outlets get it.
    std::function<void(Records)> observer = {};
  };

  Exporter(const Options& options, std::vector<std::unique_ptr<Outlet>> outlets);
  ~Exporter();

  RecordRing& ring(unsigned meter) { return *rings_.at(meter); }

  /// Opens the outputs, and starts the thread. Throws Failure.
  void begin();

  /// Call before live meters flush.
  void expect_flush();

  /// Call once the meters have flushed. Delivers what is left and closes the outputs.
  void finish();

  /// For any thread.
  std::vector<OutletStatus> status() const;

  /// After `finish`.
  const TopFlows& top_flows() const { return top_flows_; }

 private:
  void run();
  bool drain_rings();
  void check_outlets() const;
  void wake();
  void join();

  Options options_;
  std::vector<std::unique_ptr<Outlet>> outlets_;
  std::vector<std::unique_ptr<RecordRing>> rings_;
  TopFlows top_flows_;
  SteadyClock::time_point last_record_ = SteadyClock::now();  // of more than a trickle

  std::mutex mutex_;
  std::condition_variable doorbell_;
  bool rung_ = false;
  bool finishing_ = false;
  std::thread thread_;
};

}  // namespace flowtab
