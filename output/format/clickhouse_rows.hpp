#pragma once

// The catalogue as ClickHouse has it: columns, their SQL types, and rows in RowBinary.

#include <string>
#include <vector>

#include "output/format/format.hpp"

namespace flowtab::clickhouse {

struct Column {
  std::string name;
  std::string type;
  unsigned since;  ///< the version of the table that brought it
};

/// Every column, with the type that it had in this version of the table.
std::vector<Column> columns_of_version(unsigned version);
constexpr unsigned latest_version = 3;

/// The columns that a run with these groups fills.
std::vector<Column> columns_of_run(unsigned groups);

/// A message for each record: its row, with those columns.
std::shared_ptr<const Format> make_format(unsigned groups, const std::string& probe);

}  // namespace flowtab::clickhouse
