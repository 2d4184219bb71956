#include "monitor/status_json.hpp"

#include "monitor/readings.hpp"

namespace flowtab {
namespace {

using Json = nlohmann::ordered_json;

void add_readings(Json& summary, Readings readings) {
  for (Reading& each : readings) {
    if (!each.key.empty()) summary[Json::json_pointer("/" + each.key)] = std::move(each.value);
  }
}

}  // namespace

Json new_summary() { return {{"schema", 1}}; }

std::string summary_text(const Json& summary) {
  return summary.dump(2, ' ', false, Json::error_handler_t::replace) + "\n";
}

void add_packets(Json& summary, const PacketCounts& packets) {
  add_readings(summary, packet_readings(packets));
}
void add_alerts(Json& summary, const RunStatus& status) {
  add_readings(summary, alert_readings(status));
}
void add_status(Json& summary, const RunStatus& status) {
  add_readings(summary, run_readings(status));
}

Json summary_of(const RunStatus& status) {
  auto summary = new_summary();
  add_status(summary, status);
  return summary;
}

}  // namespace flowtab
