#include "output/format/text.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <nlohmann/json.hpp>

#include "output/format/text_values.hpp"
#include "record/catalogue.hpp"
#include "support/errors.hpp"

namespace flowtab {
namespace {

template <std::size_t I, bool Json>
[[gnu::always_inline]] inline TextOut put_field(TextOut at, const FlowRecord& record) {
  constexpr Type type = catalogue[I].type;
  Scratch scratch;
  const Value value = read_field<I>(record, scratch);
  if (!value.known) return put_plain(at, Json ? "null" : "");
  if (Json && is_json_string(type)) *at++ = '"';
  at = put_value<type, Json>(at, value);
  if (Json && is_json_string(type)) *at++ = '"';
  return at;
}

template <std::size_t I>
struct CsvWriter {
  static TextOut put(TextOut at, const FlowRecord& record) {
    return put_field<I, false>(at, record);
  }
};

template <std::size_t I>
struct JsonWriter {
  static TextOut put(TextOut at, const FlowRecord& record) {
    return put_field<I, true>(at, record);
  }
};

/// Fixed text between values, copied with one wide store whatever its length.
class Glue {
 public:
  static constexpr std::size_t width = 32;

  explicit Glue(std::string_view text) : length_(text.size()) {
    std::ranges::copy(text, bytes_.begin());
  }
  TextOut put(TextOut at) const { return store_le(at, bytes_) - width + length_; }

 private:
  std::array<std::uint8_t, width> bytes_{};
  std::size_t length_;
};
static_assert(std::ranges::all_of(catalogue,
                                  [](auto& f) { return f.name.size() + 4 <= Glue::width; }));

/// The keys of one line of ours, with commas between them.
std::string json_keys(std::string_view line) {
  std::vector<std::string_view> keys;
  for (std::size_t start = line.find('"'); start < line.size();) {
    std::size_t end = start + 1;
    while (end < line.size() && line[end] != '"') end += line[end] == '\\' ? 2U : 1U;
    if (end + 1 < line.size() && line[end + 1] == ':') {
      keys.push_back(line.substr(start + 1, end - start - 1));
    }
    start = line.find('"', end + 1);
  }
  return fmt::format("{}", fmt::join(keys, ","));
}

class Lines final : public FileFormat {
 public:
  Lines(TextFormat format, const std::vector<std::string>& names)
      : json_(format == TextFormat::jsonl),
        marks_sums_(json_ && std::ranges::count(names, "merged_flows") == 0),
        names_(fmt::format("{}", fmt::join(names, ","))),
        line_end_(json_ ? "}\n" : "\n") {
    for (const std::string& name : names) {
      const std::size_t field = field_index(name);
      if (std::ranges::count(names, name) > 1) {
        throw UsageError(fmt::format("'{}' is named twice; name it once", name));
      }
      std::string before = columns_.empty() ? "" : ",";
      if (json_) before = fmt::format("{}\"{}\":", columns_.empty() ? '{' : ',', name);
      columns_.push_back(
          {Glue(before), (json_ ? per_field<JsonWriter> : per_field<CsvWriter>)[field]});
      longest_line_ += Glue::width + longest_text(catalogue[field].type);
    }
  }

  Messages preamble(std::size_t /*max_bytes*/) const override {
    Messages out(1);
    out.front().bytes.append(json_ ? "" : names_ + "\n");
    return out;
  }

  std::size_t encode(Records records, std::size_t max_bytes, Messages& out) const override {
    Message& message = out.emplace_back();
    max_bytes = std::min(max_bytes, records.size() * longest_line_);
    const TextOut start = message.bytes.room_for(max_bytes + longest_line_);
    TextOut at = start;
    Tally tally;
    std::uint32_t count = 0;
    for (const FlowRecord& record : records) {
      if (at > start + max_bytes) break;
      const TextOut end = line_end_.put(put_fields(at, record));
      if (end > start + max_bytes && count != 0) break;
      at = end;
      tally.add(record);
      ++count;
    }
    message.bytes.written_to(at);
    message.tally = tally;
    return message.rows = count;
  }

  /// All of a line but its end.
  TextOut put_fields(TextOut at, const FlowRecord& record) const {
    for (const Column& column : columns_) at = column.put(column.before.put(at), record);
    if (record.merged_flows == 0 || !marks_sums_) return at;
    return put_number(put_plain(at, ",\"merged_flows\":"), record.merged_flows);
  }
  std::size_t longest_line() const { return longest_line_; }

  bool has_layout(std::string_view start) const override {
    const std::string_view line = start.substr(0, start.find('\n'));
    if (!json_) return line == names_;
    const std::string keys = json_keys(line);
    return line.starts_with('{') &&
           (keys == names_ || (marks_sums_ && keys == names_ + ",merged_flows"));
  }

  bool is_lines() const override { return true; }

  bool skip_part(ByteSource& file, std::uint32_t& /*sequence*/) const override {
    const bool whole = file.window().back() == '\n';
    file.consume(file.window().size());
    return whole;
  }

 private:
  struct Column {
    Glue before;
    TextOut (*put)(TextOut, const FlowRecord&);
  };

  bool json_;
  bool marks_sums_;
  std::string names_;
  Glue line_end_;
  std::vector<Column> columns_;
  std::size_t longest_line_ = (3 * Glue::width) + digit_slack;
};

class JsonMessages final : public Format {
 public:
  JsonMessages(const std::vector<std::string>& fields, const nlohmann::json& probe)
      : lines_(TextFormat::jsonl, fields),
        ending_(",\"probe\":" +
                probe.dump(-1, ' ', false, nlohmann::json::error_handler_t::replace) + "}") {}

  std::size_t encode(Records records, std::size_t max_bytes, Messages& out) const override {
    return encode_each(records, max_bytes, lines_.longest_line() + ending_.size(), out,
                       [&](TextOut at, const FlowRecord& record) {
                         return put_plain(lines_.put_fields(at, record), ending_);
                       });
  }

 private:
  Lines lines_;
  std::string ending_;
};

}  // namespace

std::shared_ptr<const FileFormat> make_text_format(TextFormat format,
                                                   const std::vector<std::string>& fields) {
  return std::make_shared<Lines>(format, fields);
}

std::shared_ptr<const Format> make_json_messages(const std::vector<std::string>& fields,
                                                 const std::string& probe) {
  return std::make_shared<JsonMessages>(fields, probe);
}

}  // namespace flowtab
