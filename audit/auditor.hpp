#pragma once

#include "audit/flow_census.hpp"
#include "audit/theory/thresholds.hpp"
#include "audit/trials/rss_spread.hpp"
#include "audit/trials/trials.hpp"

namespace flowtab::audit {

struct AuditOptions {
  Sizing sizing;  ///< with `flows` 0, T is the number of flows in the trace
  TrialOptions trials;
  std::uint32_t sample = 1 << 17;  ///< the trials take this many flows from the start
  unsigned queues = 8;
  std::uint32_t census_limit = 1 << 22;
};

struct Audit {
  AuditOptions options;  ///< with T filled in
  std::uint64_t packets = 0;
  unsigned census_restarts = 0;
  EntropyReport entropy;
  std::vector<Threshold> thresholds;
  std::uint32_t trial_keys = 0;
  std::vector<HashTrials> trials;
  std::vector<TabulationBound> tabulation_bounds;
  std::vector<RssSpread> rss;

  /// There must be trials.
  const HashTrials& trials_of(flowtable::Family family) const;

  /// What the trials gave, over all seeds, for the quantity that a bound is on.
  double measured(const TabulationBound& bound) const;
};

/// Takes a trace's packets, and then gives the audit of it.
class Auditor {
 public:
  /// `expected_flows` only sizes the entropy model.
  Auditor(const AuditOptions& options, std::size_t expected_flows);
  Auditor(const Auditor&) = delete;
  Auditor& operator=(const Auditor&) = delete;

  /// Within a batch, new keys of the two IP versions are merged by time.
  void add(const PacketBatch& batch);

  /// Runs the trials. `progress` gets the share of them that is done.
  Audit finish(const std::function<void(double)>& progress);

 private:
  Audit audit_;
  EntropyMeter entropy_;
  FlowCensus<ipv4_key> ipv4_;
  FlowCensus<ipv6_key> ipv6_;
  std::vector<NewFlow> fresh_;
  std::vector<FiveTuple> sample_;
  std::uint64_t flows_ = 0;
};

}  // namespace flowtab::audit
