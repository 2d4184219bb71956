// Tables with a header line, and JSON objects on one line or several.

#include <fmt/core.h>

#include <nlohmann/json.hpp>

#include "audit/flowlog/bad_cell.hpp"
#include "audit/flowlog/line_reader.hpp"
#include "audit/flowlog/log_row.hpp"
#include "support/text.hpp"

namespace flowtab {
namespace {

constexpr std::uint64_t most_title_lines = 100;
constexpr std::string_view no_flow_log =
    "it is no capture, no IPFIX file, and no table or JSON with the addresses of flows; give one "
    "from flowtab, nfdump or Zeek, with its header";

/// RFC 4180. False if the line ends within quotes.
bool split_cells(std::string_view line, char separator, std::vector<std::string>& cells) {
  cells.assign(1, "");
  bool quoted = false;
  for (std::size_t i = 0; i < line.size(); ++i) {
    const char c = line[i];
    if (c == '"' && quoted && line.substr(i + 1).starts_with('"')) {
      cells.back() += line[i++];
    } else if (c == '"' && (quoted || trimmed(cells.back()).empty() || cells.back() == "=")) {
      if (!quoted) cells.back().clear();
      quoted = !quoted;
    } else if (c == separator && !quoted) {
      if (separator != ' ' || !cells.back().empty()) cells.emplace_back();
    } else {
      cells.back() += c;
    }
  }
  return !quoted;
}

class TextLogReader {
 public:
  TextLogReader(ByteSource& source, FlowLog& log) : lines_(source), log_(log) {}

  void read() {
    try {
      for (std::string line; lines_.append_line(line); line.clear()) {
        const std::size_t start = line.find_first_not_of(" \t,;|[]\"");
        if (start == std::string::npos) continue;
        if (line[start] == '{' && columns_.empty()) {
          read_objects(line);
        } else if (!read_header(line)) {
          read_row(line, start);
        }
        if (!recognised_ && ++titles_ > most_title_lines) break;
      }
    } catch (const BadCell& bad) {
      throw Damage(fmt::format("on line {}, {}", lines_.number(),
                               log_.quotes_cells() ? bad.what() : bad.unquoted));
    } catch (const Damage& damage) {
      throw Damage(fmt::format("on line {}, {}", lines_.number(), damage.what()));
    }
    if (!recognised_) throw Damage(std::string(no_flow_log));
  }

 private:
  // Files that were joined have several, which may differ.
  bool read_header(std::string_view line) {
    const bool zeek = line.starts_with("#fields");
    if (zeek) line.remove_prefix(std::min<std::size_t>(8, line.size()));
    if (recognised_ && !zeek && !in_trailer_ && !might_be_header(line)) return false;
    for (const char separator : {'\t', ',', ';', '|', ' '}) {
      split_cells(line, separator, cells_);
      std::vector<std::optional<LogColumn>> columns;
      std::ranges::transform(cells_, std::back_inserter(columns), log_column_named);
      const auto count = [&](LogColumn column) { return std::ranges::count(columns, column); };
      if (count(LogColumn::src) == 0 || count(LogColumn::dst) == 0) continue;
      for (const auto& [column, name] :
           {std::pair{LogColumn::src_port, "source port"}, std::pair{LogColumn::proto, "protocol"},
            std::pair{LogColumn::dst_port, "destination port"}}) {
        if (count(column) != 0) continue;
        throw Damage(fmt::format("the header names no {}; write the whole 5-tuple", name));
      }
      columns_ = std::move(columns);
      names_ = cells_;
      separator_ = separator;
      recognised_ = true;
      in_trailer_ = false;
      return true;
    }
    return false;
  }

  // Every row of flows has a number at the start of a cell, or an IPv6 address.
  bool might_be_header(std::string_view line) const {
    return std::ranges::adjacent_find(line, [&](char before, char c) {
             return (before == separator_ || before == '"' || before == ' ') && c >= '0' &&
                    c <= '9';
           }) == line.end();
  }

  void read_row(std::string& line, std::size_t start) {
    // nfdump ends with these, and Zeek and people write comments.
    in_trailer_ |= line.compare(start, 7, "Summary") == 0 || line.starts_with("No match");
    if (columns_.empty() || in_trailer_ || line[start] == '#') return;
    while (!split_cells(line, separator_, cells_)) {
      line += ' ';
      const std::uint64_t opened = lines_.number();
      if (!lines_.append_line(line) || line.size() > 1 << 14) {
        throw Damage(fmt::format("a quote from before line {} is not closed; close it", opened));
      }
    }
    LogRow row;
    for (std::size_t i = 0; i < cells_.size(); ++i) {
      const std::string cell(trimmed(cells_[i]));
      if (i >= columns_.size() && !cell.empty()) {
        throw Damage(
            "the row has more cells than the header; put quotes round values that hold "
            "the separator");
      }
      if (i < columns_.size()) set(row, columns_[i], names_[i], cell);
    }
    add_log_row(row, log_);
  }

  static void set(LogRow& row, std::optional<LogColumn> column, const std::string& name,
                  const std::string& value) {
    if (!column || value.empty()) return;
    std::string& cell = row[*column];
    if (!cell.empty() && cell != value) {
      throw BadCell(value, fmt::format("in the column '{}' differs from another column for the "
                                       "same thing; remove one of them",
                                       trimmed(name)));
    }
    cell = value;
  }

  // Objects may share a line, or spread over several, inside an array or not.
  void read_objects(std::string& text) {
    int depth = 0;
    bool in_string = false;
    std::size_t first = 0;
    for (std::size_t i = 0; i < text.size() || depth != 0; ++i) {
      while (i >= text.size()) {
        if (!lines_.append_line(text))
          throw Damage("the file ends within a JSON object; get a fresh copy");
      }
      const char c = text[i];
      if (in_string) {
        i += c == '\\' ? 1 : 0;
        in_string = c != '"';
      } else if (c == '"') {
        in_string = true;
      } else if (c == '{') {
        if (depth++ == 0) first = i;
      } else if (c == '}' && depth > 0) {
        if (--depth == 0) read_object(std::string_view(text).substr(first, i + 1 - first));
      }
      if (depth > 32)
        throw Damage("JSON is nested over 32 deep; give one flat object for each flow");
    }
  }

  void read_object(std::string_view text) {
    const auto object = nlohmann::json::parse(text, nullptr, false);
    if (object.is_discarded()) throw Damage("the JSON is not valid; mend or remove that object");
    LogRow row;
    const auto take = [&](const std::string& name, const nlohmann::json& value) {
      if (!value.is_string() && !value.is_number()) return;
      set(row, log_column_named(name), name,
          value.is_string() ? std::string(trimmed(value.get<std::string>())) : value.dump());
    };
    for (const auto& [name, value] : object.items()) {
      take(name, value);
      if (name != "id" || !value.is_object()) continue;
      for (const auto& [inner, each] : value.items()) take(name + inner, each);
    }
    recognised_ |= !row[LogColumn::src].empty();
    add_log_row(row, log_);
  }

  LineReader lines_;
  FlowLog& log_;
  std::vector<std::optional<LogColumn>> columns_;
  std::vector<std::string> names_;
  std::vector<std::string> cells_;
  char separator_ = ',';
  bool recognised_ = false;
  bool in_trailer_ = false;
  std::uint64_t titles_ = 0;
};

}  // namespace

void read_text_log(ByteSource& source, FlowLog& log) { TextLogReader(source, log).read(); }

}  // namespace flowtab
