#pragma once

#include "monitor/alerts/policy.hpp"
#include "monitor/alerts/scan_rules.hpp"

namespace flowtab {

/// Finds the sources that try many targets in vain, within one window or within five minutes.
class ScanFinder {
 public:
  /// Beyond either, the sources with the fewest failures are forgotten.
  static constexpr std::size_t most_sources = 1 << 15;
  static constexpr std::size_t most_targets = 1 << 18;

  void take(const AttemptEvent& event) { outcomes_.take(event); }

  /// The next window at whose end there are attempts to judge, or INT64_MAX.
  std::int64_t next_window() const { return outcomes_.next_due(); }

  /// Call once all events up to the end of `next_window` are taken. Gives the scans that begin or
  /// go on, by their start.
  std::vector<Alert> judge(const AlertPolicy& policy);

  /// Whether the link has been found to lack one direction of some traffic.
  bool sees_one_direction() const { return sees_one_direction_; }

  std::size_t sources() const { return sources_.size(); }

 private:
  struct Source {
    Address address{};
    bool ipv6 = false;
    bool failed_lately = false;  ///< in `last_window`
    std::size_t failures = 0;    ///< samples of them, with repeats
    std::int64_t last_window = -1;
    std::optional<std::int64_t> scans_until;
    TriedTargets targets;
  };

  std::vector<Source*> remember(std::span<const Attempt> attempts);
  std::optional<Alert> judge_source(Source& source, const AlertThresholds& thresholds);
  void tidy(Source& source);
  bool everyone_fails();
  void forget();

  AttemptOutcomes outcomes_;
  ReturnPaths paths_;
  std::unordered_map<std::uint64_t, Source> sources_;
  std::size_t targets_ = 0;
  std::int64_t window_ = 0;
  std::int64_t next_ageing_ = 0;
  std::optional<bool> everyone_fails_;  // in this window
  bool sees_one_direction_ = false;
};

}  // namespace flowtab
