#include "dataplane/capture/dpdk/telemetry.hpp"

#include <rte_telemetry.h>
#include <rte_version.h>

#include <mutex>

namespace flowtab {
namespace {

// A callback gets no context and cannot be taken back, so the source is global and can be empty.
std::mutex source_mutex;
std::function<RunStatus()> source;

void add(rte_tel_data* reply, const char* name, std::uint64_t value) {
#if RTE_VERSION >= RTE_VERSION_NUM(23, 3, 0, 0)
  rte_tel_data_add_dict_uint(reply, name, value);
#else
  rte_tel_data_add_dict_u64(reply, name, value);
#endif
}

int answer(const char* /*command*/, const char* /*parameters*/, rte_tel_data* reply) {
  const std::lock_guard lock(source_mutex);
  if (!source) return -1;
  const RunStatus status = source();
  const TableSummary tables = status.tables();
  Tally lost;
  for (const OutputStatus& output : status.outputs) lost += output.ledger.lost;

  rte_tel_data_start_dict(reply);
  add(reply, "packets_total", status.packets.total);
  add(reply, "packets_metered", status.packets.metered());
  add(reply, "packets_non_ip", status.packets.non_ip);
  add(reply, "packets_malformed", status.packets.malformed);
  add(reply, "packets_filtered", status.packets.filtered);
  add(reply, "records", status.records());
  add(reply, "table_flows", tables.flows);
  add(reply, "table_evictions", tables.evictions);
  add(reply, "table_turned_away", tables.turned_away);
  add(reply, "export_lost_records", lost.records);
  add(reply, "export_lost_packets", lost.packets);
  return 0;
}

}  // namespace

Telemetry::Telemetry(std::function<RunStatus()> status) {
  std::unique_lock lock(source_mutex);
  source = std::move(status);
  lock.unlock();
  rte_telemetry_register_cmd("/flowtab/stats", answer,
                             "Returns flowtab's counters. Takes no parameters");
}

Telemetry::~Telemetry() {
  const std::lock_guard lock(source_mutex);
  source = nullptr;
}

}  // namespace flowtab
