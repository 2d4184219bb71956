#include "monitor/run_status.hpp"

#include <bit>

#include "monitor/readings.hpp"

namespace flowtab {

void RunStatus::gather_names() {
  InspectionStats& all = names.emplace();
  HeavyHitters<ServerName> flows(std::bit_ceil(cores.size() * leading_names));  // room for all
  for (const CoreStatus& core : cores) {
    const InspectionStats& own = core.meter.inspection;
    for (std::size_t account = 0; account < inspect::accounts; ++account) {
      all.flows[account] += own.flows[account];
      all.over_memory_budget[account] += own.over_memory_budget[account];
      all.over_work_budget[account] += own.over_work_budget[account];
    }
    all.over_flow_budget += own.over_flow_budget;
    for (const TableStats& table : core.meter.tables) {
      all.forgotten_connections += table.forgotten_connections;
    }
    for (const NameCount& each : own.leading) flows.add(each.name.view(), each.flows);
  }
  const auto top = flows.top<TopFlows::capacity>();
  std::ranges::transform(top.items(), all.leading.begin(),
                         [](const auto* entry) { return NameCount{entry->key, entry->value}; });
}

std::vector<std::pair<std::string, std::uint64_t>> telemetry_counters(const RunStatus& status) {
  Readings all = run_readings(status);
  // The outputs' keys are there even when there is no output.
  std::ranges::move(output_readings({}, {}), std::back_inserter(all));
  std::vector<std::pair<std::string, std::uint64_t>> sums;
  for (const Reading& each : all) {
    if (each.telemetry_key.empty()) continue;
    const auto known =
        std::ranges::find_if(sums, [&](auto& sum) { return sum.first == each.telemetry_key; });
    (known != sums.end() ? *known : sums.emplace_back(each.telemetry_key, 0)).second +=
        each.value.get<std::uint64_t>();
  }
  return sums;
}

}  // namespace flowtab
