#include "monitor/run_status.hpp"

#include <bit>

namespace flowtab {

void RunStatus::gather_names() {
  InspectionStats& all = names.emplace();
  HeavyHitters<ServerName> flows(std::bit_ceil(cores.size() * leading_names));  // room for all
  for (const CoreStatus& core : cores) {
    const InspectionStats& own = core.meter.inspection;
    for (std::size_t app = 0; app < all.flows.size(); ++app) all.flows[app] += own.flows[app];
    all.over_flow_budget += own.over_flow_budget;
    all.over_memory_budget += own.over_memory_budget;
    all.over_work_budget += own.over_work_budget;
    for (const NameCount& each : own.leading) flows.add(each.name.view(), each.flows);
  }
  const auto top = flows.top<TopFlows::capacity>();
  std::ranges::transform(top.items(), all.leading.begin(),
                         [](const auto* entry) { return NameCount{entry->key, entry->value}; });
}

std::vector<std::pair<std::string, std::uint64_t>> telemetry_counters(const RunStatus& status) {
  const TableSummary tables = status.tables();
  Tally lost;
  for (const OutputStatus& output : status.outputs) lost += output.lost;

  return {{"packets_total", status.packets.total},
          {"packets_metered", status.packets.metered()},
          {"packets_non_ip", status.packets.non_ip},
          {"packets_malformed", status.packets.malformed},
          {"packets_filtered", status.packets.filtered},
          {"records", status.records()},
          {"table_flows", tables.flows},
          {"table_evictions", tables.evictions},
          {"table_turned_away", tables.turned_away},
          {"export_lost_records", lost.records},
          {"export_lost_packets", lost.packets}};
}

}  // namespace flowtab
