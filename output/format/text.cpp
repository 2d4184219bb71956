#include "output/format/text.hpp"

#include <fmt/format.h>

#include <algorithm>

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

class TextEncoder final : public FileEncoder {
 public:
  TextEncoder(TextFormat format, const std::vector<std::string>& names)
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

  void start_file(ByteBuffer& out) override { out.append(json_ ? "" : names_ + "\n"); }

  void encode(Records records, ByteBuffer& out) override {
    for (const FlowRecord& record : records) {
      TextOut at = out.room_for(longest_line_);
      for (const Column& column : columns_) at = column.put(column.before.put(at), record);
      if (record.merged_flows != 0 && marks_sums_) {
        at = put_number(put_plain(at, ",\"merged_flows\":"), record.merged_flows);
      }
      out.written_to(line_end_.put(at));
    }
  }

  std::unique_ptr<FileEncoder> make_packer() const override {
    return std::make_unique<TextEncoder>(*this);
  }

  bool has_layout(std::string_view start) const override {
    const std::string_view line = start.substr(0, start.find('\n'));
    if (!json_) return line == names_;
    const std::string keys = json_keys(line);
    return line.starts_with('{') &&
           (keys == names_ || (marks_sums_ && keys == names_ + ",merged_flows"));
  }

  bool is_lines() const override { return true; }

  bool skip_part(ByteSource& file) override {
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

}  // namespace

std::unique_ptr<FileEncoder> make_text_encoder(TextFormat format,
                                               const std::vector<std::string>& fields) {
  return std::make_unique<TextEncoder>(format, fields);
}

}  // namespace flowtab
