#pragma once

#include <map>
#include <optional>

#include "output/format/clickhouse_rows.hpp"

namespace flowtab::clickhouse {

/// Fits rows in RowBinary to the table that the server has. RowBinary names no types, so a value
/// of another width would shift every byte after it.
class Table {
 public:
  /// Each column's type, as DESCRIBE gives it.
  using Types = std::map<std::string, std::string>;

  Table(const std::vector<Column>& columns, const Types& types);

  /// Those that are sent, with commas between them.
  const std::string& columns() const { return names_; }
  /// Those of a later version that the table lacks.
  const std::vector<std::string>& missing() const { return missing_; }
  /// A sentence for each column that the table has with a type that cannot hold its values.
  const std::vector<std::string>& mismatches() const { return mismatches_; }

  void put_row(std::string_view row, ByteBuffer& out) const;

 private:
  struct Shape {
    bool nullable = false;
    std::string type;       // without Nullable, LowCardinality and a time zone
    std::size_t width = 0;  // of a value or an array's item; 0 for a string
  };

  struct Conversion {
    Shape from;
    std::optional<Shape> to;
    std::vector<std::string> enum_values = {};  // what each of ours becomes, from 1
  };

  static Shape shape_of(std::string type);
  static bool can_convert(Conversion& conversion);

  std::vector<Conversion> conversions_;
  std::string names_;
  std::vector<std::string> missing_;
  std::vector<std::string> mismatches_;
};

}  // namespace flowtab::clickhouse
