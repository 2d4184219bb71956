#pragma once

#include "output/format/clickhouse_rows.hpp"
#include "output/sink/sink.hpp"

namespace flowtab {

struct ClickHouseOptions {
  std::string url;    ///< of the HTTP interface, without credentials
  std::string table;  ///< TABLE or DATABASE.TABLE, as in packaging/clickhouse/schema.sql
  std::string user;
  std::string password;
  std::vector<clickhouse::Column> columns;  ///< of each message, which is a row in RowBinary
};

/// Inserts batches of rows, and sends a batch again until the server confirms it. If only the
/// confirmation was lost, that repeats rows; each carries (run_id, sequence), by which the schema
/// drops the repeats. A batch that the server refuses for its rows is split. Throws UsageError for
/// a bad URL or table name.
extern "C" Sink* new_clickhouse_sink(const ClickHouseOptions& options, Clock& clock);

}  // namespace flowtab
