#pragma once

#include <array>
#include <cstdint>
#include <numeric>
#include <span>
#include <vector>

#include "dataplane/connections/connection_stats.hpp"
#include "dataplane/inspect/name_counts.hpp"
#include "flowtable/table/bucket_index.hpp"

namespace flowtab {

/// One IP version's table. Plain data, so that a live core can copy it without allocating.
struct TableStats {
  std::uint32_t capacity = 0;
  std::uint32_t flows = 0;
  std::uint32_t peak_flows = 0;
  std::uint32_t max_load = 0;  ///< of any bucket, since the table last grew

  flowtable::LoadHistogram fullest_loads{};  ///< after the burst that left the table fullest
  std::uint32_t fullest_flows = 0;
  std::array<std::uint64_t, 4> choice_counts{};
  std::array<std::uint64_t, 16> inserts_by_fill{};  ///< by sixteenths of the capacity in use
  std::uint64_t evictions = 0;                      ///< residents that made way for a returning key
  std::uint64_t turned_away = 0;                    ///< new keys that left a full table at once
  std::uint64_t forgotten_connections = 0;          ///< whose names made room for others
};

struct BloomStats {
  std::uint64_t bits = 0;  ///< of one generation
  unsigned hashes = 0;
  double fill = 0;
  double ideal_fill = 0;
  double false_positive_rate = 0;
  double distinct_estimate = 0;
};

struct MeterStats {
  std::uint64_t packets = 0;
  std::uint64_t bytes = 0;
  std::uint64_t returning = 0;  ///< records whose key had been seen before
  std::array<std::uint64_t, 5> end_reasons{};
  unsigned choices = 0;
  std::array<TableStats, 2> tables;  ///< IPv4 and IPv6
  BloomStats bloom;
  InspectionStats inspection;
  zeek::ConnectionStats connections;

  std::uint64_t records() const {
    return std::accumulate(end_reasons.begin(), end_reasons.end(), std::uint64_t{0});
  }
};

/// Several tables added up, beside what ideal hashing predicts for as many inserts.
struct TableSummary {
  std::uint64_t capacity = 0;
  std::uint64_t flows = 0;
  std::uint64_t peak_flows = 0;
  std::uint32_t max_load = 0;
  double ideal_max_load = 0;
  std::vector<std::uint64_t> bucket_loads;
  std::vector<double> ideal_bucket_loads;
  std::vector<std::uint64_t> choice_counts;
  std::vector<double> ideal_choice_shares;
  std::uint64_t evictions = 0;
  std::uint64_t turned_away = 0;
};

/// Adds up the tables that have held a flow; a meter with none shows its first.
TableSummary summarise_tables(std::span<const MeterStats> meters);

}  // namespace flowtab
