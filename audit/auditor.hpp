#pragma once

#include "audit/certificate/certificate.hpp"
#include "audit/entropy/entropy_task.hpp"
#include "audit/flow_census.hpp"
#include "audit/judge/judge.hpp"
#include "audit/theory/bounds.hpp"
#include "audit/theory/thresholds.hpp"
#include "audit/trials/advice.hpp"
#include "audit/trials/rss_spread.hpp"
#include "audit/trials/window_trials.hpp"

namespace flowtab::audit {

struct AuditOptions {
  Sizing sizing{1 << 20};  ///< T is the capacity of the table that will be deployed
  TrialOptions trials;
  std::uint32_t sample = 1 << 17;  ///< the flows in a window of the textbook structures' trials
  bool biflow = false;
  std::int64_t idle_timeout = 30'000'000'000;
  unsigned queues = 8;
  bool rss_on_ports = false;
  std::optional<RssKey> rss_key;
  std::vector<JudgeRequest> judged = {};
  std::uint32_t census_limit = 1 << 22;
  /// For the trials of the meter's table. IPv6 keys are longer, and half as many are kept.
  std::uint32_t kept_keys = 1 << 24;
};

struct Audit {
  AuditOptions options;
  std::uint64_t packets = 0;
  double seconds = 0;
  std::uint64_t peak_flows = 0;  ///< at once, in the fuller IP version's table
  unsigned census_restarts = 0;
  double census_miss_rate = 0;  ///< the share of new keys that it came to take for old ones
  EntropyReport entropy;
  std::vector<Threshold> thresholds;
  Advice advice;
  TrialSet trials;
  /// Of the advised table, for each IP version with enough flows, the larger first.
  std::vector<TrialSet> meter_trials;
  std::uint64_t keys_not_kept = 0;  ///< the earliest, which those trials did not get
  std::optional<double> nanoseconds_per_packet;
  std::vector<Bound> bounds;
  Certificate certificate;
  std::vector<Judged> judged;
  /// Under the common default key, the probe's own key, and the user's if there is one.
  std::vector<RssSpread> rss;
  std::optional<RssSpread> rss_with_ports;  ///< the last of those, if it hashed ports too

  /// The share of the advised table that the trials filled.
  double coverage() const;
  bool off_in_the_meter(std::string_view hash) const;
  /// Whether flows had the time to idle out.
  bool saw_the_peak() const;
  /// The nanoseconds a packet that multiply-shift takes less than tabulation.
  std::optional<double> cheap_hash_saving() const;

  /// What the trials gave for the quantity that a bound is on.
  double measured(const Bound& bound) const;
};

/// Takes a trace's packets or a log's flows, and then gives the audit of it.
class Auditor {
 public:
  explicit Auditor(const AuditOptions& options);
  Auditor(const Auditor&) = delete;
  Auditor& operator=(const Auditor&) = delete;

  /// Within a batch, new keys of the two IP versions are merged by time.
  void add(const PacketBatch& batch);

  /// One direction of a flow, in order of their first times.
  void add(const FiveTuple& tuple, std::uint64_t packets, std::uint64_t bytes,
           std::uint64_t first_time, std::uint64_t last_time);

  /// Ends the trials. `progress` gets the share of that work that is done.
  Audit finish(const std::function<void(double)>& progress);

 private:
  template <std::size_t N>
  struct Version {
    FlowCensus<N> census;
    KeptKeys<N> kept;
    std::vector<Sighting<N>> sightings = {};
  };

  struct Fresh {
    NewFlow as_sent;
    FiveTuple as_stored;
  };

  template <std::size_t N>
  Version<N> new_version();
  template <std::size_t N>
  void count_sightings(Version<N>& version);
  void take_fresh();
  void advise_and_try_meter();

  Audit audit_;
  EntropyTask entropy_;
  WindowTrials trials_;
  Certifier certifier_;
  Judge judge_;
  Version<ipv4_key> ipv4_;
  Version<ipv6_key> ipv6_;
  std::vector<Fresh> fresh_;
  std::optional<std::int64_t> first_clock_;
  std::int64_t last_clock_ = 0;
};

}  // namespace flowtab::audit
