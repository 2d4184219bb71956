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
  /// Named as flowtab, nfdump or Zeek does, so a wrong cell is damage. Under any other name, a
  /// column may just hold something else.
  bool strict = false;
};

/// Whatever the case and punctuation of the name. IPFIX's element 8 is "element8".
ColumnMeaning log_column_named(std::string_view name);

/// For a name that is not known: `packets` or `bytes` if it seems to count those, or `unknown`.
LogColumn seems_to_count(std::string_view name);

/// A row's cells, without spaces around them. Those that the log lacks are empty.
class LogRow {
 public:
  void set(const ColumnMeaning& meaning, std::string_view name, std::string_view value);
  /// Puts the cell of a strict column in its place, if the row has one.
  void drop(LogColumn column);
  void clear();

  /// Whether two columns of one rank say different things. Throws BadCell if both are strict.
  bool check_clash() const;
  bool has_fallback(LogColumn column) const {
    return !strict_cells_[static_cast<std::size_t>(column)].text.empty();
  }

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
  std::array<Cell, log_column_count> strict_cells_;  // those that others outrank
  bool clash_ = false;
  std::string clashing_name_;  // of a strict column
  std::string clashing_value_;
};

}  // namespace flowtab
