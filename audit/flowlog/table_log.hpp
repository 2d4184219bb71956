#pragma once

#include <vector>

#include "audit/flowlog/line_reader.hpp"
#include "audit/flowlog/log_row.hpp"

namespace flowtab {

/// Lines of cells under a header, or in AWS's default order without one.
class TableReader {
 public:
  TableReader(LineReader& lines, RowReader& rows) : lines_(lines), rows_(rows) {}

  /// A quoted cell may take further lines. `start` is past the line's empty cells. Throws Damage.
  void read(std::string& line, std::size_t start);

  bool has_header() const { return !columns_.empty(); }
  /// Whether flows came before any header.
  bool saw_bare_rows() const { return saw_bare_rows_; }

 private:
  bool read_header(std::string_view line);
  bool might_be_header(std::string_view line) const;
  bool assume_aws_header(std::string_view line);
  void take_header(char separator);
  void pass_title(std::string_view line);
  bool is_remark(std::string_view line, std::size_t start);
  void read_row(std::string& line);
  bool is_cut_short() const;

  LineReader& lines_;
  RowReader& rows_;
  std::vector<ColumnMeaning> columns_;
  std::vector<std::string> names_;
  std::vector<std::string> cells_;
  LogRow row_;
  std::size_t known_cells_ = 0;   // up to the last column that is read
  std::size_t fewest_cells_ = 0;  // in the header and the flows under it
  char separator_ = ',';
  bool in_trailer_ = false;
  bool saw_bare_rows_ = false;
};

}  // namespace flowtab
