#pragma once

// Which of a source's failed targets make a scan.

#include "monitor/alerts/alert.hpp"
#include "monitor/alerts/return_paths.hpp"
#include "monitor/alerts/tried_targets.hpp"

namespace flowtab {

/// What is known of a source besides the targets in question.
struct ScanContext {
  bool ipv6;
  const ReturnPaths& paths;
  ReturnPath path;                      ///< to the source
  std::span<const TriedTarget> latest;  ///< its targets of this window
  bool is_often_answered;
  bool everyone_fails;  ///< as where a filter passes nothing but first packets
};

struct ScanBar {
  double targets;
  /// Over minutes a peer-to-peer client also fails at many scattered hosts, each on another port.
  bool over_minutes;
};

struct ScanVerdict {
  std::optional<Alert> scan;       ///< with neither its source nor `targets`
  bool lacks_return_path = false;  ///< there would be one, if silence were known to be real
};

/// Looks for the narrowest host or network in which enough of the targets failed, twice as many as
/// answered, and one of them in this window. `targets` are distinct and ordered by address.
ScanVerdict find_scan(std::span<const TriedTarget> targets, const ScanBar& bar,
                      const ScanContext& context);

}  // namespace flowtab
