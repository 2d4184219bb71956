#include "monitor/status_json.hpp"

#include <nlohmann/json.hpp>

#include "record/digits.hpp"

namespace flowtab {
namespace {

using Json = nlohmann::ordered_json;

Json core_json(const CoreStatus& core, bool live) {
  const TableSummary table = summarise_tables({&core.meter, 1});
  const BloomStats& bloom = core.meter.bloom;
  Json json{{"packets", core.meter.packets},
            {"bytes", core.meter.bytes},
            {"table",
             {{"capacity", table.capacity},
              {"flows", table.flows},
              {"peak_flows", table.peak_flows},
              {"max_load", table.max_load},
              {"ideal_max_load", table.ideal_max_load},
              {"bucket_loads", table.bucket_loads},
              {"ideal_bucket_loads", table.ideal_bucket_loads},
              {"choice_counts", table.choice_counts},
              {"evictions", table.evictions},
              {"turned_away", table.turned_away}}},
            {"bloom",
             {{"bits", bloom.bits},
              {"hashes", bloom.hashes},
              {"fill", bloom.fill},
              {"ideal_fill", bloom.ideal_fill},
              {"false_positive_rate", bloom.false_positive_rate}}}};
  if (live) {
    json["bursts"] = {{"count", core.bursts.count()},
                      {"busy_ns", core.bursts.total()},
                      {"median_ns", core.bursts.percentile(0.5)},
                      {"p999_ns", core.bursts.percentile(0.999)},
                      {"longest_ns", core.bursts.longest()}};
  }
  return json;
}

Json flow_json(const FlowRecord& record) {
  const FiveTuple& tuple = record.tuple;
  return {{"src_ip", address_text(tuple.src, tuple.ipv6)},
          {"dst_ip", address_text(tuple.dst, tuple.ipv6)},
          {"src_port", tuple.src_port},
          {"dst_port", tuple.dst_port},
          {"proto", tuple.proto},
          {"packets", record.all_packets()},
          {"bytes", record.all_bytes()}};
}

Json names_json(const InspectionStats& names) {
  Json json{{"flows", Json::object()},
            {"missed",
             {{"flow", names.over_flow_budget},
              {"memory", names.over_memory_budget},
              {"work", names.over_work_budget}}},
            {"top", Json::array()}};
  for (std::size_t app = 1; app < app_names.size(); ++app) {
    json["flows"][std::string(app_names[app])] = names.flows[app];
  }
  for (const NameCount& each : names.leading) {
    if (each.flows != 0)
      json["top"].push_back({{"server_name", each.name.view()}, {"flows", each.flows}});
  }
  return json;
}

Json port_json(const PortStatus& port) {
  return {{"name", port.name},
          {"driver", port.driver},
          {"queues", port.queues},
          {"packets", port.packets},
          {"missed", port.missed ? Json(*port.missed) : Json()},
          {"errors", port.errors},
          {"no_buffer", port.no_buffer},
          {"link_up", port.link_up ? Json(*port.link_up) : Json()}};
}

Json output_json(const RunStatus& status, const OutputStatus& output) {
  const Tally lost = output.lost;
  return {{"name", output.name},
          {"up", output.health == Health::fine},
          {"sent_records", output.sent.records},
          {"sent_packets", output.sent.packets},
          {"lost_records", lost.records},
          {"lost_packets", lost.packets},
          {"merged_records", status.merged(output).records},
          {"merged_packets", status.merged(output).packets},
          {"queued_records", output.queued}};
}

}  // namespace

Json new_summary() { return {{"schema", 1}}; }

std::string summary_text(const Json& summary) {
  return summary.dump(2, ' ', false, Json::error_handler_t::replace) + "\n";
}

void add_packets(Json& summary, const PacketCounts& packets) {
  summary["packets"] = {{"total", packets.total},
                        {"metered", packets.metered()},
                        {"non_ip", packets.non_ip},
                        {"malformed", packets.malformed},
                        {"filtered", packets.filtered}};
}

void add_alerts(Json& summary, const RunStatus& status) {
  summary["alerts"] = Json::array();
  if (!status.alerts) return;
  for (const Alert& alert : status.alerts->alerts)
    summary["alerts"].push_back(Json::parse(alert.json()));
}

void add_status(Json& summary, const RunStatus& status) {
  summary["seconds"] = status.seconds;
  summary["hash"] = flowtable::describe(status.family).name;
  add_packets(summary, status.packets);
  summary["anomalies"] = {{"backward_time_steps", status.backward_steps},
                          {"orphan_fragments", status.packets.orphan_fragments},
                          {"duplicates", status.packets.duplicates}};
  Json reasons;
  for (std::size_t i = 0; i < meter_end_reasons; ++i) {
    reasons[std::string(end_reason_names[i])] = status.records_ended(i);
  }
  summary["flows"] = {{"records", status.records()},
                      {"end_reasons", std::move(reasons)},
                      {"distinct_estimate", std::llround(status.distinct_estimate())},
                      {"returning", status.sum([](auto& core) { return core.meter.returning; })}};
  for (const CoreStatus& core : status.cores) {
    summary["cores"].push_back(core_json(core, status.live));
  }
  for (const PortStatus& port : status.ports) summary["ports"].push_back(port_json(port));
  summary["outputs"] = Json::array();
  for (const OutputStatus& output : status.outputs) {
    summary["outputs"].push_back(output_json(status, output));
  }
  summary["top_flows"] = Json::array();
  for (const FlowRecord& record : status.top_flows.records()) {
    summary["top_flows"].push_back(flow_json(record));
  }
  add_alerts(summary, status);
  if (status.names) summary["names"] = names_json(*status.names);
  if (status.entropy) {
    summary["entropy"] = {{"flows", status.entropy->flows},
                          {"upper_bound_bits", status.entropy->upper_bound_bits},
                          {"required_bits", status.entropy->required_bits}};
  }
}

}  // namespace flowtab
