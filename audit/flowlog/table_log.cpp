#include "audit/flowlog/table_log.hpp"

#include <fmt/core.h>

#include <algorithm>

#include "audit/flowlog/log_cells.hpp"
#include "support/cells.hpp"
#include "support/text.hpp"

namespace flowtab {
namespace {

constexpr std::string_view separators = "\t,;| ";
constexpr std::size_t longest_quoted_row = 1 << 14;

void split_cells(std::string_view line, char separator, std::vector<std::string>& cells) {
  CellSplitter(separator, cells).take(line);
}

// Spaces part the cells, and also a date from its time.
void join_dates_and_times(std::vector<std::string>& cells) {
  std::size_t kept = 0;
  for (std::size_t i = 1; i < cells.size(); ++i) {
    std::string& last = cells[kept];
    if (last.size() == 10 && (last[4] == '-' || last[4] == '/') && last[7] == last[4] &&
        cells[i].find(':') == 2) {
      last += " " + cells[i];
    } else if (++kept != i) {
      cells[kept] = std::move(cells[i]);
    }
  }
  cells.resize(kept + 1);
}

// #DIV/0!, #N/A, #NAME? and their translations, or the #### of a column that was too narrow.
bool is_spreadsheet_error(std::string_view cell) {
  cell = trimmed(cell);
  return cell.size() > 2 && std::isdigit(static_cast<unsigned char>(cell[1])) == 0 &&
         (cell.ends_with('!') || cell.ends_with('?') ||
          std::ranges::none_of(cell, [](char c) { return c == ' ' || (c >= 'a' && c <= 'z'); }));
}

bool is_zeek_directive(std::string_view line) {
  constexpr std::array<std::string_view, 8> directives{
      "#separator", "#set_separator", "#empty_field", "#unset_field",
      "#path",      "#open",          "#close",       "#types"};
  return std::ranges::any_of(directives, [&](auto name) { return line.starts_with(name); });
}

}  // namespace

void TableReader::read(std::string& line, std::size_t start) {
  if (read_header(line)) return;
  if (!has_header() && !assume_aws_header(line)) return pass_title(line);
  if (!is_remark(line, start)) read_row(line);
}

// Files that were joined have several, which may differ.
bool TableReader::read_header(std::string_view line) {
  const bool zeek = line.starts_with("#fields");
  if (zeek) line.remove_prefix(std::min<std::size_t>(8, line.size()));
  if (has_header() && !zeek && !in_trailer_ && !might_be_header(line)) return false;
  for (const char separator : separators) {
    split_cells(line, separator, cells_);
    const auto names = [&](LogColumn column) {
      return std::ranges::any_of(
          cells_, [&](auto& name) { return log_column_named(name).column == column; });
    };
    if (!names(LogColumn::src) || !names(LogColumn::dst)) continue;
    if (separator == ' ' && std::ranges::count(cells_, "Sport") != 0 &&
        names(LogColumn::direction)) {
      throw Damage("Argus has joined ports to addresses; write the log with 'ra -n -u -c ,'");
    }
    for (const auto& [column, name] :
         {std::pair{LogColumn::src_port, "source port"}, std::pair{LogColumn::proto, "protocol"},
          std::pair{LogColumn::dst_port, "destination port"}}) {
      if (names(column)) continue;
      throw Damage(fmt::format("the header names no {}; write the whole 5-tuple", name));
    }
    take_header(separator);
    return true;
  }
  return false;
}

void TableReader::take_header(char separator) {
  names_ = cells_;
  separator_ = separator;
  in_trailer_ = false;
  columns_.clear();
  for (const std::string& name : names_) {
    ColumnMeaning& meaning = columns_.emplace_back(log_column_named(name));
    if (meaning.column == LogColumn::event_type) meaning = {};  // only JSON mixes kinds of event
    if (!trimmed(name).empty()) fewest_cells_ = columns_.size();
    if (meaning.column == LogColumn::unknown) {
      rows_.note_unread(trimmed(name));
    } else {
      known_cells_ = columns_.size();
    }
  }
}

// Every row of flows has a number at the start of a cell, or an IPv6 address.
bool TableReader::might_be_header(std::string_view line) const {
  return std::ranges::adjacent_find(line, [&](char before, char c) {
           return (before == separator_ || before == '"' || before == ' ') && c >= '0' && c <= '9';
         }) == line.end();
}

// CloudWatch keeps no header, and its export puts a time before each record.
bool TableReader::assume_aws_header(std::string_view line) {
  const std::vector<std::string> order = split(
      "version account-id interface-id srcaddr dstaddr srcport dstport protocol packets bytes "
      "start end action log-status",
      ' ');
  for (const char separator : separators) {
    split_cells(line, separator, cells_);
    for (std::size_t first = 0; first < 2 && first + order.size() <= cells_.size(); ++first) {
      const auto cell = [&](std::size_t i) { return std::string(trimmed(cells_[first + i])); };
      const bool empty = cell(13) == "NODATA" || cell(13) == "SKIPDATA";
      if (!cell(2).starts_with("eni-") ||
          !(empty || (cell(13) == "OK" && is_ip_address(cell(3)) && is_ip_address(cell(4))))) {
        continue;
      }
      std::ranges::fill(cells_, "");
      std::ranges::copy(order, &cells_[first]);
      take_header(separator);
      rows_.log().assume("it has no header, and was taken as AWS's default order of fields");
      return true;
    }
  }
  return false;
}

void TableReader::pass_title(std::string_view line) {
  for (const char separator : separators) {
    split_cells(line, separator, cells_);
    const auto is_address = [](auto& cell) { return is_ip_address(std::string(trimmed(cell))); };
    if (cells_.size() < 5 || std::ranges::count_if(cells_, is_address) < 2) continue;
    saw_bare_rows_ = true;
    return rows_.log().skip("rows before the header");
  }
}

bool TableReader::is_remark(std::string_view line, std::size_t start) {
  const std::string_view text = line.substr(start);
  // nfdump ends with a summary, and pmacct may mark each batch.
  in_trailer_ |= text.starts_with("Summary") || text.starts_with("No match");
  if (text.starts_with("--START") || text.starts_with("--END") || is_zeek_directive(text)) {
    return true;
  }
  if (!in_trailer_ && text[0] != '#') return false;
  split_cells(line, separator_, cells_);
  if (in_trailer_) {
    return std::ranges::none_of(
        cells_, [](auto& cell) { return is_ip_address(std::string(trimmed(cell))); });
  }
  const auto first =
      std::ranges::find_if(cells_, [](auto& cell) { return !trimmed(cell).empty(); });
  if (cells_.size() >= 5 && first != cells_.end() && is_spreadsheet_error(*first)) return false;
  rows_.log().skip("lines that start with #");
  return true;
}

void TableReader::read_row(std::string& line) {
  CellSplitter splitter(separator_, cells_);
  const std::uint64_t opened = lines_.number();
  for (std::size_t size = line.size(); !splitter.take(line); size += line.size()) {
    line = " ";
    if (size > longest_quoted_row || !lines_.append_line(line)) {
      throw Damage(fmt::format("a quote from line {} is not closed; close it", opened));
    }
  }
  if (separator_ == ' ') join_dates_and_times(cells_);
  row_.clear();
  for (std::size_t i = 0; i < cells_.size(); ++i) {
    const std::string_view cell = trimmed(cells_[i]);
    if (i >= columns_.size() && !cell.empty()) {
      throw Damage(
          "the row has more cells than the header; put quotes round values that hold "
          "the separator");
    }
    if (i < columns_.size()) row_.set(columns_[i], names_[i], cell);
  }
  if (separator_ == ' ' && cells_.size() > 1 && cells_.back().empty()) cells_.pop_back();
  if (is_cut_short()) throw Damage("the file ends within a row; get a fresh copy");
  if (!rows_.add(row_)) return;
  fewest_cells_ = std::min(fewest_cells_, cells_.size());
  if (cells_.size() < known_cells_) {
    rows_.log().assume_for_flow("with fewer cells than the header, the rest taken as absent");
  }
}

// Some writers leave out empty cells at the end of any row, and a row of totals may be short too.
bool TableReader::is_cut_short() const {
  if (lines_.ended() || cells_.size() >= fewest_cells_) return false;
  const auto has_digit = [](const std::string& cell) {
    return cell.find_first_of("0123456789") != std::string::npos;
  };
  return has_digit(cells_.front()) || has_digit(row_[LogColumn::src]);
}

}  // namespace flowtab
