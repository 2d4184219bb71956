// The status, described once. A line here puts a counter into every view that it names.

#include "monitor/readings.hpp"
#include "dataplane/inspect/protocol.hpp"

#include <fmt/core.h>

#include <cmath>

#include "monitor/record_names.hpp"
#include "record/digits.hpp"

namespace flowtab {
namespace {

using Json = nlohmann::ordered_json;

template <class Value>
Json or_unknown(const std::optional<Value>& value) {
  return value ? Json(*value) : Json();
}

void append(Readings& all, Readings part) { std::ranges::move(part, std::back_inserter(all)); }

/// Those of element `index` of the JSON array `list`, whose metrics get the label `kind`.
void append_element(Readings& all, Readings part, std::string_view list, std::size_t index,
                    std::string_view kind, const std::string& name) {
  for (Reading& each : part) {
    if (!each.key.empty()) each.key = fmt::format("{}/{}/{}", list, index, each.key);
    each.labels.emplace(each.labels.begin(), kind, name);
  }
  append(all, std::move(part));
}

// The summary has a core's tables added up, and the metrics have each apart.
void add_table_metrics(Readings& all, std::string_view name, std::span<const TableStats> tables) {
  const auto add = [&](auto TableStats::* part) -> Reading& {
    std::uint64_t sum = 0;
    for (const TableStats& table : tables) sum += table.*part;
    return all.add("", sum).label("table", name);
  };
  add(&TableStats::flows).metric("table_flows", "Flows in the table.");
  add(&TableStats::capacity).metric("table_capacity_flows", "Flows that the table can hold.");
  all.add("", std::ranges::max(tables, {}, &TableStats::max_load).max_load)
      .label("table", name)
      .metric("table_max_bucket_load", "The most flows that a bucket has held.");
  add(&TableStats::evictions)
      .metric("table_evictions_total", "Flows that made way for a returning key.");
  add(&TableStats::turned_away)
      .metric("table_turned_away_total", "New keys that left a full table as one-packet records.");
}

void add_flows(Readings& all, const RunStatus& status) {
  all.add("flows/records", status.records()).telemetry("records");
  for (std::size_t i = 0; i < meter_end_reasons; ++i) {
    all.add(fmt::format("flows/end_reasons/{}", end_reason_names[i]),
            status.sum([&](auto& core) { return core.meter.end_reasons[i]; }))
        .metric("records_total", "Flow records made, by end reason.")
        .label("reason", end_reason_names[i]);
  }
  all.add("flows/distinct_estimate",
          std::llround(status.sum([](auto& core) { return core.meter.bloom.distinct_estimate; })));
  all.add("flows/returning", status.sum([](auto& core) { return core.meter.returning; }));
}

void add_left_out(Readings& all, const Tally& left_out) {
  all.add("where/left_out_records", left_out.records)
      .metric("left_out_records_total", "Records that did not match --where.");
  all.add("where/left_out_packets", left_out.packets)
      .metric("left_out_packets_total", "Packets in the records that did not match --where.");
}

Json top_flows_json(const TopFlows& top) {
  Json flows = Json::array();
  for (const FlowRecord& record : top.records()) {
    const FiveTuple& tuple = record.tuple;
    flows.push_back({{"src_ip", address_text(tuple.src, tuple.ipv6)},
                     {"dst_ip", address_text(tuple.dst, tuple.ipv6)},
                     {"src_port", tuple.src_port},
                     {"dst_port", tuple.dst_port},
                     {"proto", tuple.proto},
                     {"packets", record.all_packets()},
                     {"bytes", record.all_bytes()}});
    const auto if_any = [&](const char* key, std::string_view text) {
      if (!text.empty()) flows.back()[key] = text;
    };
    if_any("direction", direction_names[static_cast<std::size_t>(record.direction)]);
    if_any("src_label", label_of_end(record, 0));
    if_any("dst_label", label_of_end(record, 1));
    if_any("name", name_of_server(record));
  }
  return flows;
}

void add_directions(Readings& all, const RunStatus& status) {
  using enum Direction;
  for (const Direction direction : {in, out, local, transit, none}) {
    const Traffic& traffic = status.traffic.going(direction);
    const std::string_view name =
        direction == none ? "unknown" : direction_names[static_cast<std::size_t>(direction)];
    const std::string path = fmt::format("directions/{}/", name);
    all.add(path + "packets", traffic.packets)
        .metric("direction_packets_total", "Packets, by the way that they went.")
        .label("direction", name);
    all.add(path + "bytes", traffic.bytes)
        .metric("direction_bytes_total", "IP bytes, by the way that they went.")
        .label("direction", name);
    if (status.live) all.add(path + "bits_per_second", 8 * traffic.bytes_per_second);
  }
}

void add_labels(Readings& all, const RunStatus& status) {
  Json& top = all.add("labels", Json::array()).value;
  for (const auto& [label, sent, received] : status.traffic.top_labels) {
    top.push_back({{"label", label},
                   {"sent_packets", sent.packets},
                   {"sent_bytes", sent.bytes},
                   {"received_packets", received.packets},
                   {"received_bytes", received.bytes}});
    if (!status.live) continue;
    top.back()["sent_bits_per_second"] = 8 * sent.bytes_per_second;
    top.back()["received_bits_per_second"] = 8 * received.bytes_per_second;
  }
  for (const LabelTraffic& each : status.traffic.label_series) {
    const auto add = [&](std::uint64_t count, std::string_view name, std::string_view help) {
      all.add("", count).metric(name, help).label("label", each.label);
    };
    add(each.sent.packets, "label_sent_packets_total", "Packets from addresses with the label.");
    add(each.sent.bytes, "label_sent_bytes_total", "IP bytes from addresses with the label.");
    add(each.received.packets, "label_received_packets_total",
        "Packets to addresses with the label.");
    add(each.received.bytes, "label_received_bytes_total", "IP bytes to addresses with the label.");
  }
}

void add_connections(Readings& all, const RunStatus& status) {
  const auto sum = [&](auto zeek::ConnectionStats::* part) {
    return status.sum([&](auto& core) -> std::uint64_t { return core.meter.connections.*part; });
  };
  if (sum(&zeek::ConnectionStats::capacity) == 0) return;
  all.add("connections/open", sum(&zeek::ConnectionStats::open))
      .metric("open_connections", "Connections that are followed for Zeek's logs.");
  all.add("connections/capacity", sum(&zeek::ConnectionStats::capacity))
      .metric("capacity_connections", "Connections that the tables can hold.");
  all.add("connections/cut_short", sum(&zeek::ConnectionStats::cut_short))
      .metric("connections_cut_short_total",
              "Unanswered or closed connections that were logged early, to make room.");
  all.add("connections/untracked_packets", sum(&zeek::ConnectionStats::untracked_packets))
      .metric("untracked_packets_total", "Packets of connections that found the table full.");
}

void add_names(Readings& all, const InspectionStats& names) {
  for (std::size_t number = 1; number <= inspect::protocols().size(); ++number) {
    const inspect::Protocol& protocol = inspect::protocol_by_number(number);
    const std::string_view app = protocol.app;
    all.add(fmt::format("names/flows/{}", app), names.flows[number])
        .metric("named_flows_total", "Flows whose protocol was told from their payload.")
        .label("app", app);
    if (!protocol.has_parser()) continue;
    all.add(fmt::format("names/missed_by_app/{}", app),
            names.over_work_budget[number] + names.over_memory_budget[number])
        .metric("app_name_misses_total",
                "Flows that lost their names to a budget of work or memory.")
        .label("app", app);
  }
  all.add("names/forgotten_connections", names.forgotten_connections)
      .metric("forgotten_connections_total",
              "Paused connections whose names made room for others.");
  for (const auto& [budget, flows] : {std::pair{"flow", names.over_flow_budget},
                                      {"memory", inspect::total(names.over_memory_budget)},
                                      {"work", inspect::total(names.over_work_budget)}}) {
    all.add(fmt::format("names/missed/{}", budget), flows)
        .metric("name_misses_total",
                "Flows whose inspection was given up, by the budget that ran out.")
        .label("budget", budget);
  }
  Json& top = all.add("names/top", Json::array()).value;
  for (const auto& [name, flows] : names.leading) {
    if (flows != 0) top.push_back({{"server_name", name.view()}, {"flows", flows}});
  }
}

void add_answers(Readings& all, const AnswerCounts& answers) {
  for (const auto& [outcome, addresses] : {std::pair{"stored", answers.stored},
                                           {"refused", answers.refused},
                                           {"forgotten", answers.forgotten}}) {
    all.add(fmt::format("names/resolved/{}", outcome), addresses)
        .metric("resolved_addresses_total",
                "Addresses in DNS answers: stored, refused, or stored and forgotten early.")
        .label("outcome", outcome);
  }
}

void add_webhook(Readings& all, const PostCounts& posts) {
  all.add("alert_webhook/name", posts.name);
  all.add("alert_webhook/up", posts.up)
      .metric("alert_webhook_up", "Whether the latest try to post an alert worked.");
  all.add("alert_webhook/sent", posts.sent)
      .metric("alert_webhook_sent_total", "Starts and ends of alerts that the receiver took.");
  all.add("alert_webhook/lost", posts.lost)
      .metric("alert_webhook_lost_total", "Posts that were refused or given up.");
  all.add("alert_webhook/queued", posts.queued)
      .metric("alert_webhook_queued", "Posts waiting for the receiver.");
  all.add("alert_webhook/failed_tries", posts.failed_tries)
      .metric("alert_webhook_failed_tries_total", "Tries to post that failed.");
}

void add_reload(Readings& all, const ReloadStatus& reload) {
  all.add("reload/count", reload.count).metric("reloads_total", "Reloads on SIGHUP.");
  all.add("reload/failures", reload.failures)
      .metric("reload_failures_total", "Reloads that left an old file in force.");
  all.add("reload/faults", reload.faults);
  all.add("", reload.faults.empty())
      .metric("reload_ok", "Whether the latest reload, if any, took up every file.");
  all.add("reload/needs_restart", reload.needs_restart);
  all.add("", !reload.needs_restart.empty())
      .metric("reload_needs_restart", "Whether the config file has changes that need a restart.");
  if (!reload.prefixes) return;
  all.add("reload/prefixes", *reload.prefixes)
      .metric("prefixes", "Prefixes in the table in force.");
}

// Until there is a measurement the summary has no such keys, and the metrics are NaN. Their names
// lack the unit, since promtool takes "bits" for one of size.
void add_entropy_gauge(Readings& all, const std::optional<EntropyGauge>& gauge) {
  const auto add = [&](const char* key, auto EntropyGauge::* part) -> Reading& {
    return gauge ? all.add(key, (*gauge).*part) : all.add("", nullptr);
  };
  add("entropy/flows", &EntropyGauge::flows);
  add("entropy/upper_bound_bits", &EntropyGauge::upper_bound_bits)
      .metric("new_flow_entropy", "Upper bound on the entropy of each recent new flow, in bits.");
  add("entropy/required_bits", &EntropyGauge::required_bits)
      .metric("new_flow_entropy_required",
              "What a 2-universal hash needs at this capacity, in bits.");
}

}  // namespace

Readings packet_readings(const PacketCounts& packets) {
  Readings all;
  const auto outcome = [&](const std::string& name, std::uint64_t count) -> Reading& {
    return all.add("packets/" + name, count)
        .metric("packets_total", "Packets received, by what became of them.")
        .label("outcome", name);
  };
  all.add("packets/total", packets.total).telemetry("packets_total");
  outcome("metered", packets.metered()).telemetry("packets_metered");
  outcome("non_ip", packets.non_ip).telemetry("packets_non_ip");
  outcome("malformed", packets.malformed).telemetry("packets_malformed");
  outcome("filtered", packets.filtered).telemetry("packets_filtered");
  return all;
}

Readings core_readings(const RunStatus& status, const CoreStatus& core) {
  const TableSummary table = summarise_tables({&core.meter, 1});
  const BloomStats& bloom = core.meter.bloom;
  Readings all;
  all.add("packets", core.meter.packets).metric("core_packets_total", "Packets metered.");
  all.add("bytes", core.meter.bytes).metric("core_bytes_total", "IP bytes metered.");
  all.add("table/capacity", table.capacity).column("capacity");
  all.add("table/flows", table.flows).telemetry("table_flows");
  all.add("table/peak_flows", table.peak_flows).column("peak flows");
  all.add("table/max_load", table.max_load).column("max load");
  all.add("table/ideal_max_load", table.ideal_max_load);
  all.add("table/bucket_loads", table.bucket_loads);
  all.add("table/ideal_bucket_loads", table.ideal_bucket_loads);
  all.add("table/choice_counts", table.choice_counts);
  all.add("table/evictions", table.evictions).column("evicted").telemetry("table_evictions");
  all.add("table/turned_away", table.turned_away)
      .column("turned away")
      .telemetry("table_turned_away");
  if (const std::span tables = core.meter.tables; status.separate_networks) {
    add_table_metrics(all, "all", tables);
  } else {
    add_table_metrics(all, "ipv4", tables.first(1));
    add_table_metrics(all, "ipv6", tables.last(1));
  }
  all.add("bloom/bits", bloom.bits);
  all.add("bloom/hashes", bloom.hashes);
  all.add("bloom/fill", bloom.fill)
      .column("Bloom fill")
      .metric("bloom_fill_ratio", "Share of set bits in the newer generation.");
  all.add("bloom/ideal_fill", bloom.ideal_fill).column("ideal");
  all.add("bloom/false_positive_rate", bloom.false_positive_rate)
      .metric("bloom_false_positive_ratio", "Chance that a new key passes for a known one.");
  all.add("", core.ring_backlog)
      .metric("core_ring_records", "Records waiting for the export thread.");
  all.add("", static_cast<double>(core.bursts.total()) / 1e9)
      .metric("core_busy_seconds_total", "Time spent on polls that brought packets.");
  if (!status.live) return all;
  all.add("bursts/count", core.bursts.count());
  all.add("bursts/busy_ns", core.bursts.total());
  all.add("bursts/median_ns", core.bursts.percentile(0.5));
  all.add("bursts/p999_ns", core.bursts.percentile(0.999));
  all.add("bursts/longest_ns", core.bursts.longest());
  return all;
}

Readings port_readings(const PortStatus& port) {
  Readings all;
  all.add("name", port.name).column("port");
  all.add("driver", port.driver);
  all.add("queues", port.queues);
  all.add("packets", port.packets)
      .column("received")
      .metric("port_packets_total", "Packets that the port delivered.");
  all.add("missed", or_unknown(port.missed))
      .column("dropped")
      .metric("port_missed_packets_total",
              "Packets dropped before flowtab saw them; NaN if the driver cannot tell.");
  all.add("errors", port.errors)
      .column("bad")
      .metric("port_bad_packets_total", "Packets that the port found faulty.");
  all.add("no_buffer", port.no_buffer)
      .metric("port_buffer_failures_total", "Failed packet buffer allocations.");
  all.add("link_up", or_unknown(port.link_up))
      .column("link")
      .metric("port_up", "Whether the link is up.");
  return all;
}

Readings output_readings(const RunStatus& status, const OutputStatus& output) {
  const Tally merged = status.merged(output);
  Readings all;
  all.add("name", output.name).column("output");
  all.add("up", output.health == Health::fine)
      .column("state")
      .metric("export_up", "Whether the output takes records.");
  all.add("sent_records", output.sent.records)
      .column("sent")
      .metric("export_sent_records_total", "Records delivered.");
  all.add("sent_packets", output.sent.packets)
      .metric("export_sent_packets_total", "Packets in the records delivered.");
  all.add("lost_records", output.lost.records)
      .column("lost")
      .metric("export_lost_records_total", "Records lost.")
      .telemetry("export_lost_records");
  all.add("lost_packets", output.lost.packets)
      .metric("export_lost_packets_total", "Packets in the records lost.")
      .telemetry("export_lost_packets");
  all.add("merged_records", merged.records)
      .column("merged")
      .metric("export_merged_records_total",
              "Records folded into sums, because the output was behind.");
  all.add("merged_packets", merged.packets)
      .metric("export_merged_packets_total", "Packets in the records folded.");
  all.add("queued_records", output.queued)
      .column("queued")
      .metric("export_queued_records", "Records waiting in the output's queue.");
  return all;
}

Readings alert_readings(const RunStatus& status) {
  Readings all;
  Json& list = all.add("alerts", Json::array()).value;
  if (!status.alerts) return all;
  for (const Alert& alert : status.alerts->alerts) list.push_back(Json::parse(alert.json()));
  for (const bool scans : {false, true}) {
    const auto ongoing = [&](const Alert& alert) {
      return alert.ongoing && alert.is_scan() == scans;
    };
    const char* const kind = scans ? "scan" : "flood";
    all.add("", status.alerts->raised[scans ? 1 : 0])
        .metric("alerts_total", "Alerts raised.")
        .label("kind", kind);
    all.add("", std::ranges::count_if(status.alerts->alerts, ongoing))
        .metric("alerts_ongoing", "Alerts that have not ended.")
        .label("kind", kind);
  }
  return all;
}

Readings run_readings(const RunStatus& status) {
  Readings all;
  all.add("seconds", status.seconds);
  all.add("hash", flowtable::describe(status.family).name);
  append(all, packet_readings(status.packets));
  all.add("anomalies/backward_time_steps", status.backward_steps);
  all.add("anomalies/orphan_fragments", status.packets.orphan_fragments);
  all.add("anomalies/duplicates", status.packets.duplicates)
      .metric("duplicate_packets_total", "Among the filtered, the copies that --dedup left out.");
  add_flows(all, status);
  if (status.left_out) add_left_out(all, *status.left_out);
  for (std::size_t i = 0; const CoreStatus& core : status.cores) {
    append_element(all, core_readings(status, core), "cores", i, "core", std::to_string(i));
    ++i;
  }
  for (std::size_t i = 0; const PortStatus& port : status.ports) {
    append_element(all, port_readings(port), "ports", i++, "port", port.name);
  }
  all.add("outputs", Json::array());
  for (std::size_t i = 0; const OutputStatus& output : status.outputs) {
    append_element(all, output_readings(status, output), "outputs", i++, "output", output.name);
  }
  all.add("top_flows", top_flows_json(status.top_flows));
  if (status.traffic.directions) add_directions(all, status);
  if (!status.traffic.top_labels.empty()) add_labels(all, status);
  append(all, alert_readings(status));
  if (status.webhook) add_webhook(all, *status.webhook);
  add_connections(all, status);
  if (status.names) add_names(all, *status.names);
  if (status.names) add_answers(all, status.answers);
  if (status.reload) add_reload(all, *status.reload);
  add_entropy_gauge(all, status.entropy);
  return all;
}

}  // namespace flowtab
