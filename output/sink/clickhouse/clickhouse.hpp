#pragma once

#include <memory>

#include "output/sink/sink.hpp"

namespace flowtab {

struct ClickHouseOptions {
  std::string url;    ///< of the HTTP interface, without credentials
  std::string table;  ///< TABLE or DATABASE.TABLE, as in packaging/clickhouse/schema.sql
  std::string probe;
  std::string user;
  std::string password;
  unsigned groups = 0;
};

/// Inserts batches of rows, and sends a batch again until the server confirms it. If only the
/// confirmation was lost, that repeats rows; each carries (run_id, sequence), by which the schema
/// drops the repeats. A batch that the server refuses for its rows is split. Throws UsageError for
/// a bad URL or table name.
std::unique_ptr<Destination> make_clickhouse_destination(const ClickHouseOptions& options);

}  // namespace flowtab
