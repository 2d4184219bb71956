#pragma once

#include "monitor/run_status.hpp"
#include "report/traffic/digest.hpp"

namespace flowtab::report {

/// The rates over one stretch of time.
struct RatePoint {
  std::uint64_t start;
  std::uint64_t end;
  Rates rates;
  double in_bits = 0;  ///< a second
  double out_bits = 0;
};

/// All that the traffic report and the live page are made from.
struct TrafficView {
  const RunStatus& status;
  const Digest& digest;
  std::vector<RatePoint> rates;
  std::string entropy_verdict;
  const RunStatus* earlier = nullptr;  ///< live: a moment ago
};

/// Adds the bytes that went in and out, as if each record's came evenly over its duration.
void spread_in_and_out(Records records, Timeline& timeline);

/// The same for all their bytes.
void spread_traffic(Records records, Timeline& timeline);

/// The first and last bins count as no longer than the traffic in them.
std::vector<RatePoint> rate_points(const Timeline& timeline, const Digest& digest);

/// The body of the page.
std::string traffic_html(const TrafficView& view);
std::string traffic_json(const TrafficView& view);

}  // namespace flowtab::report
