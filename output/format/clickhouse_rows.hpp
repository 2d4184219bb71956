#pragma once

// The catalogue as ClickHouse has it: columns, their SQL types, and rows in RowBinary.

#include <map>
#include <string>
#include <vector>

#include "record/field.hpp"
#include "support/byte_buffer.hpp"

namespace flowtab::clickhouse {

/// A table's columns and their types, as DESCRIBE gives them.
using Table = std::map<std::string, std::string, std::less<>>;

struct Column {
  std::string name;
  std::string type;
  unsigned since;  ///< the version of the table that brought it
};

/// Every column, with the type that it had in this version of the table.
std::vector<Column> columns_of_version(unsigned version);
constexpr unsigned latest_version = 2;

/// Writes rows for as much of the catalogue as a table has.
class RowWriter {
 public:
  RowWriter(const Table& table, unsigned groups, std::string_view probe, std::uint64_t run_id);

  /// With commas between them.
  const std::string& columns() const { return columns_; }

  /// The columns that the run would fill, and that the table lacks.
  const std::vector<std::string>& missing() const { return missing_; }

  void write(Records records, std::uint64_t first_sequence, ByteBuffer& out) const;

 private:
  std::string row_start_;
  std::string columns_ = "probe,run_id,sequence,time";
  std::vector<std::string> missing_;
  std::vector<std::uint8_t* (*)(std::uint8_t*, const FlowRecord&)> writers_;
  bool knows_merged_ = false;
};

}  // namespace flowtab::clickhouse
