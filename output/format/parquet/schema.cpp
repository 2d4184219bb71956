#include "output/format/parquet/schema.hpp"

#include <fmt/format.h>

namespace flowtab::parquet {
namespace {

enum class Repetition : std::uint8_t { required, optional, repeated };
enum class ConvertedType : std::uint8_t { utf8 = 0, list = 3, uint8 = 11 };

// The members of the unions LogicalType and TimeUnit.
constexpr unsigned logical_string = 1;
constexpr unsigned logical_list = 3;
constexpr unsigned logical_timestamp = 8;
constexpr unsigned logical_integer = 10;
constexpr unsigned unit_nanos = 3;

constexpr std::string_view list_name = "list";
constexpr std::string_view item_name = "element";

constexpr Type item_type(Type list) { return list == Type::numbers ? Type::u32 : Type::duration; }

// Older readers know only the converted type, and newer ones prefer the logical one.
void put_annotations(Thrift& thrift, Type type) {
  if (type <= Type::u64) {
    thrift.i32(6, static_cast<int>(ConvertedType::uint8) + static_cast<int>(type));
    thrift.structure(10, [&] {
      thrift.structure(logical_integer, [&] {
        thrift.i8(1, static_cast<std::uint8_t>(8 * bytes_of(type)));
        thrift.boolean(2, false);  // isSigned
      });
    });
  } else if (type == Type::time) {
    thrift.structure(10, [&] {
      thrift.structure(logical_timestamp, [&] {
        thrift.boolean(1, true);  // isAdjustedToUTC
        thrift.structure(2, [&] { thrift.empty_structure(unit_nanos); });
      });
    });
  } else if (physical_type(type) == Physical::byte_array) {
    thrift.i32(6, ConvertedType::utf8);
    thrift.structure(10, [&] { thrift.empty_structure(logical_string); });
  }
}

void put_leaf(Thrift& thrift, std::string_view name, Type type, Repetition repetition) {
  thrift.struct_item([&] {
    thrift.i32(1, physical_type(type));
    thrift.i32(3, repetition);
    thrift.binary(4, name);
    put_annotations(thrift, type);
  });
}

void put_list_levels(Thrift& thrift, const Field& field) {
  thrift.struct_item([&] {
    thrift.i32(3, Repetition::optional);
    thrift.binary(4, field.name);
    thrift.i32(5, 1);  // num_children
    thrift.i32(6, ConvertedType::list);
    thrift.structure(10, [&] { thrift.empty_structure(logical_list); });
  });
  thrift.struct_item([&] {
    thrift.i32(3, Repetition::repeated);
    thrift.binary(4, list_name);
    thrift.i32(5, 1);  // num_children
  });
  put_leaf(thrift, item_name, item_type(field.type), Repetition::required);
}

// But for times, what Spark's ParquetSchemaConverter would choose. It has no unsigned types.
std::string spark_type(Type type) {
  if (is_list(type)) {
    return fmt::format(R"({{"type":"array","elementType":{},"containsNull":false}})",
                       spark_type(item_type(type)));
  }
  constexpr std::array<std::string_view, 7> numeric{"short", "integer", "long",  "decimal(20,0)",
                                                    "long",  "double",  "double"};
  const auto index = static_cast<std::size_t>(type);
  return fmt::format("\"{}\"", index < numeric.size() ? numeric[index] : "string");
}

}  // namespace

std::vector<std::string_view> path_of(const Field& field) {
  if (is_list(field.type)) return {field.name, list_name, item_name};
  return {field.name};
}

void put_schema(Thrift& thrift, unsigned id, const Columns& columns) {
  std::size_t elements = 1;
  for (const Field* field : columns) elements += path_of(*field).size();
  thrift.list(id, Thrift::Kind::structure, elements);
  thrift.struct_item([&] {
    thrift.binary(4, "flows");
    thrift.i32(5, columns.size());  // num_children
  });
  for (const Field* field : columns) {
    if (is_list(field->type)) {
      put_list_levels(thrift, *field);
    } else {
      put_leaf(thrift, field->name, field->type,
               field->may_be_unknown() ? Repetition::optional : Repetition::required);
    }
  }
}

std::string spark_schema(const Columns& columns) {
  std::vector<std::string> fields;
  fields.reserve(columns.size());
  for (const Field* field : columns) {
    fields.push_back(fmt::format(R"({{"name":"{}","type":{},"nullable":{},"metadata":{{}}}})",
                                 field->name, spark_type(field->type), field->may_be_unknown()));
  }
  return fmt::format(R"({{"type":"struct","fields":[{}]}})", fmt::join(fields, ","));
}

}  // namespace flowtab::parquet
