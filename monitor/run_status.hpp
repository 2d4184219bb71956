#pragma once

#include <optional>
#include <string>
#include <vector>

#include "dataplane/live/capture_status.hpp"
#include "dataplane/resolve/answer_counts.hpp"
#include "flowtable/hash/family.hpp"
#include "monitor/alerts/alert.hpp"
#include "monitor/alerts/post_counts.hpp"
#include "monitor/reload_status.hpp"
#include "monitor/traffic_counts.hpp"
#include "output/output_status.hpp"

namespace flowtab {

struct EntropyGauge {
  double upper_bound_bits;
  double required_bits;  ///< for a 2-universal hash at this table's capacity
  std::uint64_t flows;
};

/// The state of a run at one moment, or at its end. Every report is made from this.
struct RunStatus : CaptureStatus {
  flowtable::Family family{};
  bool live = false;
  bool separate_networks = false;
  double seconds = 0;
  std::uint64_t backward_steps = 0;
  std::vector<OutputStatus> outputs;
  std::optional<Tally> left_out;  ///< by --where
  TrafficCounts traffic;
  std::optional<EntropyGauge> entropy;
  std::optional<InspectionStats> names;  ///< of all cores, with the group `names`
  AnswerCounts answers;                  ///< with that group too
  std::optional<AlertHistory> alerts;    ///< unless they are off
  std::optional<PostCounts> webhook;
  std::optional<ReloadStatus> reload;  ///< of a probe

  /// Sets `names` from the cores.
  void gather_names();

  /// Adds up `part(core)` over the cores.
  template <class Part>
  auto sum(Part part) const {
    decltype(part(cores.front())) total{};
    for (const CoreStatus& core : cores) total += part(core);
    return total;
  }

  std::uint64_t records() const {
    return sum([](const CoreStatus& c) { return c.meter.records(); });
  }

  TableSummary tables() const {
    std::vector<MeterStats> meters;
    meters.reserve(cores.size());
    for (const CoreStatus& core : cores) meters.push_back(core.meter);
    return summarise_tables(meters);
  }

  /// The records that an output got only in sums: from its own queue, or from a core's full ring.
  Tally merged(const OutputStatus& output) const {
    if (output.takes_rows) return {};
    Tally total = sum([](const CoreStatus& c) { return c.ring_merged; });
    return total += output.merged;
  }
};

/// For DPDK's telemetry socket.
std::vector<std::pair<std::string, std::uint64_t>> telemetry_counters(const RunStatus& status);

}  // namespace flowtab
