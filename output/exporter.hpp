#pragma once

#include <deque>
#include <vector>

#include "dataplane/meter/record_ring.hpp"
#include "output/enrich/enricher.hpp"
#include "output/output.hpp"
#include "output/zeek/log_writer.hpp"
#include "record/top_flows.hpp"
#include "record/where/filter.hpp"
#include "support/latest.hpp"

namespace flowtab {

/// Drains every meter's ring into every output. There is a thread for each meter, as far as there
/// are CPUs for them, so that enriching and encoding grow with the workers.
class Exporter {
 public:
  struct Plan {
    std::vector<std::unique_ptr<Output>> outputs;
    Enrichment enrichment;
    bool live = false;
    bool with_details = false;
    /// Ask the run to stop when no output will take records any more.
    bool stop_when_unread = false;
    /// Sees every record as the outputs get it, and the parts of open flows. All export threads
    /// call it at once.
    std::function<void(Records)> observer = {};
    zeek::Logs logs = {};
    /// Judges each record once it is enriched, before the observer and the outputs get it.
    std::shared_ptr<const Filter> where = {};
  };

  /// Claims the outputs. Throws Failure.
  Exporter(Plan plan, unsigned meters);
  ~Exporter() { join(); }

  /// One for each meter.
  std::span<RecordRing* const> rings() const { return ring_of_meter_; }
  /// The same for the rows of Zeek's logs, or none.
  const std::vector<zeek::RowRing*>& row_rings() const { return row_ring_of_meter_; }

  /// What is set here holds from the next block of records.
  Latest<Enrichment>& enrichment() { return enrichment_; }

  /// Opens the outputs, and starts the threads. Throws Failure.
  void begin();

  /// Call before live meters flush.
  void begin_stop();

  /// Call once the meters have flushed. Delivers what is left and closes the outputs.
  void finish();

  /// For any thread.
  std::vector<OutputStatus> status() const;

  /// What the plan's filter has left out, if it has one. For any thread.
  std::optional<Tally> left_out() const;

  /// Open flows as their records would leave now. For any thread.
  TopFlows enriched(const TopFlows& flows) const;

  /// After `finish`.
  TopFlows top_flows() const;

 private:
  struct ExportThread {
    std::deque<RecordRing> rings;
    std::deque<zeek::RowRing> row_rings;
    Enricher enricher;
    TopFlows top_flows;
    std::vector<FlowRecord> ended;
    std::vector<FlowRecord> matching;

    std::mutex mutex;
    std::condition_variable woken;
    bool wanted = false;
    bool finishing = false;
    std::thread thread;

    void wake(bool to_finish);
    /// The result lasts until the next call.
    Records without_parts(Records records);
  };

  void run(ExportThread& own);
  /// Counts the others. The result lasts until the next call.
  Records only_matching(ExportThread& own, Records records);
  void pass_on(ExportThread& own, Records records);
  bool can_wait(const ExportThread& own) const;
  void stop_if_unread() const;
  void join();

  Plan plan_;  // but for its enrichment
  Latest<Enrichment> enrichment_;
  std::size_t ring_records_;
  std::deque<ExportThread> threads_;
  std::vector<RecordRing*> ring_of_meter_;
  std::vector<zeek::RowRing*> row_ring_of_meter_;
  std::vector<Output*> outputs_;  // those of records, and then those of rows
  mutable std::mutex left_out_mutex_;
  Tally left_out_;
  mutable std::mutex open_flows_mutex_;
  mutable Enricher open_flows_enricher_;
  std::atomic<bool> stopping_{false};
  std::atomic<bool> has_failed_{false};
};

}  // namespace flowtab
