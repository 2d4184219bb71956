#pragma once

// The catalogue's types as Parquet has them: see parquet-format's LogicalTypes.md.

#include <string>
#include <vector>

#include "output/format/parquet/thrift.hpp"
#include "record/field.hpp"

namespace flowtab::parquet {

constexpr std::string_view magic = "PAR1";

/// The fields of the catalogue that a file has.
using Columns = std::vector<const Field*>;

enum class Physical : std::uint8_t { int32 = 1, int64 = 2, float64 = 5, byte_array = 6 };

constexpr bool is_list(Type type) { return type == Type::numbers || type == Type::durations; }

/// Of a list, its items'.
constexpr Physical physical_type(Type type) {
  if (type <= Type::u32 || type == Type::numbers) return Physical::int32;
  if (type <= Type::time) return Physical::int64;
  if (type <= Type::thousandths || type == Type::durations) return Physical::float64;
  return Physical::byte_array;
}

/// The names from the schema's root to the field's values.
std::vector<std::string_view> path_of(const Field& field);

/// The list of SchemaElement, as field `id`.
void put_schema(Thrift& thrift, unsigned id, const Columns& columns);

/// Spark refuses a file with times in nanoseconds, unless its metadata gives them another type.
constexpr std::string_view spark_schema_key = "org.apache.spark.sql.parquet.row.metadata";
std::string spark_schema(const Columns& columns);

}  // namespace flowtab::parquet
