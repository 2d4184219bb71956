#include "output/format/clickhouse_rows.hpp"

#include <fmt/format.h>

#include <atomic>

#include "flowtable/hash/random_source.hpp"
#include "output/format/text_values.hpp"
#include "record/catalogue.hpp"

namespace flowtab::clickhouse {
namespace {

using Out = std::uint8_t*;

static_assert(latest_version == catalogue.back().since);

constexpr std::size_t longest_row = 4096;

constexpr bool is_array(Type type) { return type == Type::numbers || type == Type::durations; }
constexpr bool is_nullable(const Field& field) {
  return field.may_be_unknown() && !is_array(field.type);
}

std::string bare_type(Type type, unsigned version) {
  constexpr std::array<std::string_view, 4> integers{"UInt8", "UInt16", "UInt32", "UInt64"};
  if (type <= Type::u64) return std::string(integers.at(static_cast<std::size_t>(type)));
  if (type == Type::time) return "UInt64";
  if (type == Type::duration || type == Type::thousandths) return "Float64";
  if (is_array(type)) return type == Type::numbers ? "Array(UInt32)" : "Array(Float64)";
  if (type != Type::reason) return "String";
  std::vector<std::string> values;
  values.reserve(end_reason_names.size());
  for (std::size_t i = 0; i < (version == 1 ? meter_end_reasons : end_reason_names.size()); ++i) {
    values.push_back(fmt::format("'{}' = {}", end_reason_names[i], i + 1));
  }
  return fmt::format("Enum8({})", fmt::join(values, ", "));
}

std::string sql_type(const Field& field, unsigned version) {
  const std::string type = bare_type(field.column_type, version);
  return is_nullable(field) ? "Nullable(" + type + ")" : type;
}

// A string is a varint length and raw bytes, so no text can escape into the query.
Out put_string(Out at, std::string_view text) {
  std::size_t length = text.size();
  for (; length >= 0x80; length >>= 7) *at++ = static_cast<std::uint8_t>((length & 0x7f) | 0x80);
  *at++ = static_cast<std::uint8_t>(length);
  return put_plain(at, text);
}

Out put_seconds(Out at, std::uint64_t nanoseconds) {
  return store_le(at, static_cast<double>(nanoseconds) / 1e9);
}

template <Type T>
Out put_binary(Out at, const Value& value) {
  if constexpr (T <= Type::u64) {
    return store_le(at, value.number) - 8 + (1U << static_cast<unsigned>(T));
  } else if constexpr (T == Type::time) {
    return store_le(at, value.number);
  } else if constexpr (T == Type::duration) {
    return put_seconds(at, value.number);
  } else if constexpr (T == Type::thousandths) {
    return store_le(at, static_cast<double>(value.number) / 1000);
  } else if constexpr (T == Type::reason) {
    return store_le(at, static_cast<std::uint8_t>(value.number + 1));
  } else if constexpr (T == Type::address || T == Type::mac) {
    Out end = put_value<T, false>(at + 1, value);
    *at = static_cast<std::uint8_t>(end - at - 1);
    return end;
  } else if constexpr (is_array(T)) {
    *at++ = static_cast<std::uint8_t>(value.list.size());
    for (const std::uint64_t item : value.list) {
      at = T == Type::numbers ? store_le(at, static_cast<std::uint32_t>(item))
                              : put_seconds(at, item);
    }
    return at;
  } else {
    return put_string(at, value.text);
  }
}

template <std::size_t I>
struct BinaryWriter {
  static Out put(Out at, const FlowRecord& record) {
    Scratch scratch;
    Value value = read_field<I>(record, scratch);
    if constexpr (is_nullable(catalogue[I])) {
      *at++ = value.known ? 0 : 1;
      if (!value.known) return at;
    }
    constexpr Type type = catalogue[I].column_type;
    if constexpr (type != catalogue[I].type) {
      value.number = std::min(value.number, ~std::uint64_t{0} >> (64 - (8 * bytes_of(type))));
    }
    return put_binary<type>(at, value);
  }
};

bool is_filled(const Field& field, unsigned groups) {
  return field.column != "-" && field.is_filled_with(groups);
}

class Rows final : public Format {
 public:
  Rows(unsigned groups, std::string probe) : probe_(std::move(probe)) {
    for (std::size_t i = 0; i < catalogue.size(); ++i) {
      if (is_filled(catalogue[i], groups)) writers_.push_back(per_field<BinaryWriter>[i]);
    }
  }

  std::size_t encode(Records records, std::size_t max_bytes, Messages& out) const override {
    return encode_each(records, max_bytes, longest_row + probe_.size(), out,
                       [&](Out at, const FlowRecord& record) {
                         at = store_le(store_le(put_string(at, probe_), run_id_), sequence_++);
                         at = store_le(
                             at, static_cast<std::uint32_t>(record.last_time / ns_per_second));
                         for (const auto put : writers_) at = put(at, record);
                         return at;
                       });
  }

 private:
  std::string probe_;
  std::uint64_t run_id_ = flowtable::RandomSource()();
  mutable std::atomic<std::uint64_t> sequence_{0};
  std::vector<Out (*)(Out, const FlowRecord&)> writers_;
};

}  // namespace

std::vector<Column> columns_of_version(unsigned version) {
  std::vector<Column> columns{{"probe", "String", 1},
                              {"run_id", "UInt64", 1},
                              {"sequence", "UInt64", 1},
                              {"time", "DateTime", 1}};
  for (const Field& field : catalogue) {
    if (field.column != "-" && field.since <= version) {
      columns.push_back({std::string(field.column_name()), sql_type(field, version), field.since});
    }
  }
  return columns;
}

std::vector<Column> columns_of_run(unsigned groups) {
  std::vector<Column> columns = columns_of_version(latest_version);
  for (const Field& field : catalogue) {
    if (is_filled(field, groups)) continue;
    std::erase_if(columns,
                  [&](const Column& column) { return column.name == field.column_name(); });
  }
  return columns;
}

std::shared_ptr<const Format> make_format(unsigned groups, const std::string& probe) {
  return std::make_shared<Rows>(groups, probe);
}

}  // namespace flowtab::clickhouse
