#include "dataplane/export/text/text_encoder.hpp"

#include <fmt/format.h>

#include <algorithm>

#include "dataplane/export/text/community_id.hpp"
#include "dataplane/export/text/digits.hpp"
#include "support/errors.hpp"

namespace flowtab {
namespace {

using Out = std::uint8_t*;
using Record = const FlowRecord&;

struct Field {
  std::string_view name;
  Out (*put)(Out, Record);
  bool is_string = false;
};

template <auto Member>
Out number(Out at, Record record) {
  return put_number(at, record.*Member);
}

template <auto Member>
Out tuple_number(Out at, Record record) {
  return put_number(at, record.tuple.*Member);
}

Out end_reason(Out at, Record record) {
  return std::ranges::copy(end_reason_names[static_cast<std::size_t>(record.end_reason)], at).out;
}

// The defaults come first, then those that --biflow adds, then those of --separate-networks.
constexpr std::size_t default_count = 12;
constexpr std::size_t biflow_count = 3;
constexpr std::size_t network_count = 2;
constexpr std::array known_fields{
    Field{"src_ip", [](Out at, Record r) { return put_address(at, r.tuple.src, r.tuple.ipv6); },
          true},
    Field{"dst_ip", [](Out at, Record r) { return put_address(at, r.tuple.dst, r.tuple.ipv6); },
          true},
    Field{"src_port", tuple_number<&FiveTuple::src_port>},
    Field{"dst_port", tuple_number<&FiveTuple::dst_port>},
    Field{"proto", tuple_number<&FiveTuple::proto>},
    Field{"packets", number<&FlowRecord::packets>},
    Field{"bytes", number<&FlowRecord::bytes>},
    Field{"first_time", [](Out at, Record r) { return put_time(at, r.first_time); }},
    Field{"last_time", [](Out at, Record r) { return put_time(at, r.last_time); }},
    Field{"tcp_flags", number<&FlowRecord::tcp_flags>},
    Field{"vlan", number<&FlowRecord::vlan>},
    Field{"end_reason", end_reason, true},
    Field{"rev_packets", number<&FlowRecord::rev_packets>},
    Field{"rev_bytes", number<&FlowRecord::rev_bytes>},
    Field{"rev_tcp_flags", number<&FlowRecord::rev_tcp_flags>},
    Field{"inner_vlan", number<&FlowRecord::inner_vlan>},
    Field{"tunnel_id", number<&FlowRecord::tunnel_id>},
    Field{"community_id", [](Out at, Record r) { return put_community_id(at, r.tuple); }, true},
    Field{"core", number<&FlowRecord::core>},
    Field{"choice", number<&FlowRecord::choice>},
    Field{"bucket_load", number<&FlowRecord::bucket_load>},
    Field{"returning", number<&FlowRecord::returning>},
};

const Field& field_named(const std::string& name) {
  const auto* field = std::ranges::find(known_fields, name, &Field::name);
  if (field == known_fields.end()) {
    throw UsageError(fmt::format("there is no field '{}'; choose from {}", name,
                                 fmt::join(all_field_names(), ", ")));
  }
  return *field;
}

/// Fixed text between values, copied with one wide store whatever its length.
class Glue {
 public:
  static constexpr std::size_t width = 32;

  explicit Glue(std::string_view text) : length_(text.size()) {
    std::ranges::copy(text, bytes_.begin());
  }
  Out put(Out at) const { return store_le(at, bytes_) - width + length_; }

 private:
  std::array<std::uint8_t, width> bytes_{};
  std::size_t length_;
};

class TextEncoder final : public FileEncoder {
 public:
  TextEncoder(TextFormat format, const std::vector<std::string>& names) {
    const bool json = format == TextFormat::jsonl;
    std::string_view quote;
    for (const std::string& name : names) {
      const Field& field = field_named(name);
      if (std::ranges::count(names, name) > 1) {
        throw UsageError(fmt::format("'{}' is named twice; name it once", name));
      }
      std::string before = std::string(quote) + (columns_.empty() ? "" : ",");
      quote = json && field.is_string ? "\"" : "";
      if (json) before += fmt::format("{}\"{}\":{}", columns_.empty() ? "{" : "", name, quote);
      columns_.push_back({Glue(before), field.put});
    }
    line_end_ = Glue(std::string(quote) + (json ? "}\n" : "\n"));
    if (!json) header_ = fmt::format("{}\n", fmt::join(names, ","));
  }

  void start_file(ByteBuffer& out) override { out.append(header_); }

  void encode(Records records, ByteBuffer& out) override {
    constexpr std::size_t longest_value = 40;
    const std::size_t longest_line =
        (columns_.size() + 1) * (Glue::width + longest_value + digit_slack);
    for (const FlowRecord& record : records) {
      Out at = out.room_for(longest_line);
      for (const Column& column : columns_) at = column.put(column.before.put(at), record);
      out.written_to(line_end_.put(at));
    }
  }

 private:
  struct Column {
    Glue before;
    Out (*put)(Out, Record);
  };

  std::vector<Column> columns_;
  Glue line_end_{""};
  std::string header_;
};

void add_names(std::vector<std::string>& names, std::size_t first, std::size_t count) {
  for (const Field& field : std::span(known_fields).subspan(first, count)) {
    names.emplace_back(field.name);
  }
}

}  // namespace

std::vector<std::string> all_field_names() {
  std::vector<std::string> names;
  add_names(names, 0, known_fields.size());
  return names;
}

std::vector<std::string> default_field_names(bool biflow, bool separate_networks) {
  std::vector<std::string> names;
  add_names(names, 0, default_count);
  if (biflow) add_names(names, default_count, biflow_count);
  if (separate_networks) add_names(names, default_count + biflow_count, network_count);
  return names;
}

std::unique_ptr<FileEncoder> make_text_encoder(TextFormat format,
                                               const std::vector<std::string>& fields) {
  return std::make_unique<TextEncoder>(format, fields);
}

}  // namespace flowtab
