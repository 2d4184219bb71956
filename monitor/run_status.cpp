#include "monitor/run_status.hpp"

#include <map>

namespace flowtab {

void RunStatus::gather_names() {
  InspectionStats& all = names.emplace();
  std::map<std::string_view, std::uint64_t> flows;
  for (const CoreStatus& core : cores) {
    const InspectionStats& own = core.meter.inspection;
    for (std::size_t app = 0; app < all.flows.size(); ++app) all.flows[app] += own.flows[app];
    all.over_flow_budget += own.over_flow_budget;
    all.over_memory_budget += own.over_memory_budget;
    all.over_work_budget += own.over_work_budget;
    for (const NameCount& each : own.leading) flows[each.name.view()] += each.flows;
  }
  std::vector<std::pair<std::string_view, std::uint64_t>> ranked(flows.begin(), flows.end());
  std::ranges::stable_sort(ranked, std::greater{}, [](auto& each) { return each.second; });
  for (std::size_t i = 0; i < std::min<std::size_t>(ranked.size(), 10); ++i) {
    all.leading[i].name.assign(ranked[i].first);
    all.leading[i].flows = ranked[i].second;
  }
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
