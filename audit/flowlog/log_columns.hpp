#pragma once

// What the columns of a text log mean.

#include <array>
#include <cstdint>
#include <string>
#include <string_view>

namespace flowtab {

enum class LogColumn : std::uint8_t {
  src,
  dst,
  src_port,
  dst_port,
  proto,
  icmp_type,
  icmp_code,
  start,
  reverse_start,
  end,
  logged,  ///< when the record was written or received
  duration,
  packets,
  reverse_packets,
  total_packets,
  bytes,
  reverse_bytes,
  total_bytes,
  direction,  ///< Argus's arrow
  sampling,
  end_reason,
  event_type,  ///< Suricata's and pmacct's
  log_status,  ///< AWS's
  unknown,
};
constexpr auto log_column_count = static_cast<std::size_t>(LogColumn::unknown);

struct ColumnMeaning {
  LogColumn column = LogColumn::unknown;
  /// Where a log has several columns for one thing, the lowest rank holds.
  std::uint8_t rank = 0;
  /// Nanoseconds in the unit of a time or a duration; 0 if its name has none.
  std::uint32_t unit = 0;
  /// Named as CICFlowMeter does, whose habits with times are known.
  bool cic = false;
};

/// In lower case.
std::string letters_and_digits(std::string_view text);

/// Whatever the case and punctuation of the name. IPFIX's element 8 is "element8".
ColumnMeaning log_column_named(std::string_view name);

/// For a name that is not known: `packets` or `bytes` if it seems to count those, or `unknown`.
LogColumn seems_to_count(std::string_view name);

/// A row's cells, without spaces around them. Those that the log lacks are empty.
class LogRow {
 public:
  /// Throws BadCell if another column of the same rank says something else.
  void set(const ColumnMeaning& meaning, std::string_view name, std::string_view value);
  void clear();

  const std::string& operator[](LogColumn column) const { return cell(column).text; }
  const ColumnMeaning& meaning(LogColumn column) const { return cell(column).meaning; }
  /// False too for a cell that is marked as unset.
  bool has(LogColumn column) const;

 private:
  struct Cell {
    std::string text;
    ColumnMeaning meaning;
  };

  const Cell& cell(LogColumn column) const { return cells_[static_cast<std::size_t>(column)]; }

  std::array<Cell, log_column_count> cells_;
};

}  // namespace flowtab
