#include "output/sink/clickhouse/table.hpp"

#include <fmt/core.h>

namespace flowtab::clickhouse {
namespace {

bool unwrap(std::string& type, const std::string& wrapper) {
  if (!type.starts_with(wrapper + "(")) return false;
  type = type.substr(wrapper.size() + 1, type.size() - wrapper.size() - 2);
  return true;
}

// The length of the value at the front. A string or an array starts with its count, as a varint.
std::size_t value_length(std::string_view row, std::size_t width, bool is_array) {
  if (width != 0 && !is_array) return width;
  std::size_t count = 0;
  for (std::size_t at = 0;; ++at) {
    count |= std::size_t{static_cast<std::uint8_t>(row[at]) & 0x7fU} << (7 * at);
    if ((row[at] & 0x80) == 0) return at + 1 + (count * std::max<std::size_t>(width, 1));
  }
}

}  // namespace

Table::Shape Table::shape_of(std::string type) {
  unwrap(type, "LowCardinality");
  const bool nullable = unwrap(type, "Nullable");
  if (type == "DateTime" || type.starts_with("DateTime(")) return {nullable, "DateTime", 4};
  const std::size_t bits = type.find_first_of("0123456789");
  return {nullable, type,
          bits == std::string::npos ? 0 : std::strtoul(&type[bits], nullptr, 10) / 8};
}

bool Table::can_convert(Conversion& conversion) {
  const Shape& from = conversion.from;
  const Shape& to = conversion.to.value_or(from);
  if (from.type == to.type) return true;
  if (from.type.starts_with("UInt")) {
    return (to.type.starts_with("UInt") || to.type.starts_with("Int")) && to.width > from.width;
  }
  if (!from.type.starts_with("Enum") || !(to.type.starts_with("Enum") || to.type == "String")) {
    return false;
  }
  for (const std::string_view name : end_reason_names) {
    std::size_t at = to.type.find(fmt::format("'{}' = ", name));
    // Version 1 has no name for a sum, which like an eviction comes of a lack of resources.
    if (at == std::string::npos && name == "merged") at = to.type.find("'evicted' = ");
    if (to.width == 0) {
      conversion.enum_values.push_back(static_cast<char>(name.size()) + std::string(name));
    } else if (at != std::string::npos) {
      const long value = std::strtol(&to.type[to.type.find('=', at) + 1], nullptr, 10);
      conversion.enum_values.emplace_back(reinterpret_cast<const char*>(&value), to.width);
    }
  }
  return conversion.enum_values.size() == end_reason_names.size();
}

Table::Table(const std::vector<Column>& columns, const Types& types) {
  for (const Column& column : columns) {
    Conversion& conversion = conversions_.emplace_back(shape_of(column.type), std::nullopt);
    const auto found = types.find(column.name);
    if (found == types.end()) {
      missing_.push_back(column.name);
      continue;
    }
    conversion.to = shape_of(found->second);
    if (can_convert(conversion)) {
      names_ += (names_.empty() ? "" : ",") + column.name;
      continue;
    }
    conversion.to.reset();
    if (column.since == 1) {
      mismatches_.push_back(
          fmt::format("{} is {}, and should be {}", column.name, found->second, column.type));
    } else {
      missing_.push_back(fmt::format("{} as {}", column.name, column.type));
    }
  }
}

void Table::put_row(std::string_view row, ByteBuffer& out) const {
  for (const auto& [from, to, enum_values] : conversions_) {
    const bool null = from.nullable && row.front() != 0;
    row.remove_prefix(from.nullable ? 1 : 0);
    const bool is_array = from.type.front() == 'A';
    std::string_view value = row.substr(0, null ? 0 : value_length(row, from.width, is_array));
    row.remove_prefix(value.size());
    if (!to) continue;
    if (to->nullable) out.append({null ? "\1" : "\0", 1});
    if (null && to->nullable) continue;
    if (!enum_values.empty()) value = enum_values.at(static_cast<std::uint8_t>(value.front()) - 1U);
    out.append(value);
    // Zeros widen a little-endian number, and stand for a null where the table has none.
    const std::size_t width = is_array ? 1 : std::max<std::size_t>(to->width, 1);
    for (std::size_t size = value.size(); size < width; ++size) out.append({"\0", 1});
  }
}

}  // namespace flowtab::clickhouse
