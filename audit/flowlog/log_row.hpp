#pragma once

// What the columns of a text log mean, and how their values are spelt.

#include <optional>

#include "audit/flowlog/flow_log.hpp"

namespace flowtab {

enum class LogColumn : std::uint8_t {
  src,
  dst,
  src_port,
  dst_port,
  proto,
  proto_number,  ///< Zeek's, where `proto` may say only "unknown_transport"
  icmp_type,
  icmp_code,
  start,
  end,
  duration,
  packets,
  reverse_packets,
  end_reason,
};
constexpr std::size_t log_column_count = 14;

/// By the names of flowtab, nfdump, Zeek and IANA, whatever their case and punctuation.
std::optional<LogColumn> log_column_named(std::string_view name);

/// A row's cells, without spaces around them. Those that the log lacks are empty.
struct LogRow {
  std::array<std::string, log_column_count> cells;

  std::string& operator[](LogColumn column) { return cells[static_cast<std::size_t>(column)]; }
  const std::string& operator[](LogColumn column) const {
    return cells[static_cast<std::size_t>(column)];
  }
};

/// Throws Damage for a value that is wrong or could mean two things.
void add_log_row(const LogRow& row, FlowLog& log);

}  // namespace flowtab
