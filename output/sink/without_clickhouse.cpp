#include "output/sink/clickhouse/clickhouse.hpp"

namespace flowtab {

std::unique_ptr<Sink> make_clickhouse_sink(const ClickHouseOptions& /*options*/, Clock& /*clock*/) {
  throw UsageError(
      "--clickhouse: this flowtab was built without it; build with -Dclickhouse=enabled");
}

}  // namespace flowtab
