#pragma once

#include <condition_variable>
#include <deque>
#include <thread>
#include <vector>

#include "dataplane/meter/record_ring.hpp"
#include "output/enrich/enricher.hpp"
#include "output/output.hpp"
#include "record/top_flows.hpp"

namespace flowtab {

/// Drains every meter's ring into every outlet. There is a thread for each meter, as far as there
/// are CPUs for them, so that enriching and encoding grow with the workers.
class Exporter {
 public:
  struct Options {
    unsigned meters;
    bool live;
    /// Ask the run to stop when no outlet will take records any more.
    bool stop_when_unread;
    bool with_details = false;
    std::function<std::unique_ptr<Enricher>()> make_enricher = {};
    /// Sees every record as the outlets get it, from one thread at a time.
    std::function<void(Records)> observer = {};
  };

  /// Throws Failure.
  Exporter(Options options, std::vector<std::unique_ptr<Outlet>> outlets);
  ~Exporter();

  std::vector<RecordRing*> rings() {
    std::vector<RecordRing*> all;
    all.reserve(rings_.size());
    for (const auto& ring : rings_) all.push_back(ring.get());
    return all;
  }
  RecordRing& ring(unsigned meter) { return *rings_.at(meter); }

  /// Opens the outputs, and starts the threads. Throws Failure.
  void begin();

  /// Call before live meters flush.
  void expect_flush();

  /// Call once the meters have flushed. Delivers what is left and closes the outputs.
  void finish();

  /// For any thread.
  std::vector<OutputStatus> status() const;

  /// After `finish`.
  TopFlows top_flows() const;

 private:
  /// One thread's part.
  struct Lane {
    std::vector<RecordRing*> rings;
    std::unique_ptr<Enricher> enricher;
    std::vector<std::unique_ptr<FileEncoder>> packers;  // for each outlet; null where it encodes
    PackedRecords packed;
    TopFlows top_flows;
    SteadyClock::time_point last_record;  // of more than a trickle

    std::mutex mutex;
    std::condition_variable doorbell;
    bool rung = false;
    bool finishing = false;
    std::thread thread;

    void wake(bool to_finish);
  };

  void run(Lane& lane);
  bool drain_rings(Lane& lane);
  void pass_on(Lane& lane, Records records);
  void check_outlets() const;
  void join();

  Options options_;
  std::vector<std::unique_ptr<Outlet>> outlets_;
  std::vector<std::unique_ptr<RecordRing>> rings_;
  std::deque<Lane> lanes_;
  std::mutex observer_mutex_;
};

}  // namespace flowtab
