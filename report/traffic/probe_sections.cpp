#include "report/traffic/probe_sections.hpp"

#include <fmt/core.h>

#include <ranges>

#include "monitor/status_text.hpp"
#include "record/digits.hpp"

namespace flowtab::report {
namespace {

std::string share_text(double share) { return fmt::format("{:.1f}%", 100 * share); }

Section tables_section(const RunStatus& status) {
  Section section{
      "Table and Bloom filter",
      fmt::format("Each core's own, under {} with {}.", flowtable::describe(status.family).name,
                  counted(status.cores.front().meter.choices, "choice")),
      "rrrrrrr",
      {{"core", "peak flows", "capacity", "max load", "evicted", "Bloom fill", "ideal fill"}}};
  for (const CoreStatus& core : status.cores) {
    const TableSummary table = summarise_tables({&core.meter, 1});
    section.rows.push_back({std::to_string(section.rows.size() - 1), grouped(table.peak_flows),
                            grouped(table.capacity), grouped(table.max_load),
                            grouped(table.evictions + table.turned_away),
                            share_text(core.meter.bloom.fill),
                            share_text(core.meter.bloom.ideal_fill)});
  }
  return section;
}

Section cores_section(const RunStatus& status, const RunStatus& earlier) {
  Section section{"Cores", "Over the last second.", "rrrb", {{"core", "pps", "bit/s", "busy"}}};
  for (std::size_t i = 0; i < status.cores.size(); ++i) {
    const auto rate = [&](auto count) {
      return static_cast<double>(count(status.cores[i]) - count(earlier.cores.at(i))) /
             std::max(status.seconds - earlier.seconds, 0.1);
    };
    section.rows.push_back(
        {std::to_string(i), with_si_prefix(rate([](auto& core) { return core.meter.packets; })),
         with_si_prefix(8 * rate([](auto& core) { return core.meter.bytes; })),
         share_text(std::min(1.0, rate([](auto& core) { return core.bursts.total(); }) / 1e9))});
  }
  return section;
}

Section ports_section(const RunStatus& status) {
  Section section{"Ports",
                  "Packets since the start.",
                  "llrrr",
                  {{"port", "link", "received", "dropped", "bad"}}};
  for (const PortStatus& port : status.ports) {
    section.rows.push_back({port.name, port.link_up == false ? "DOWN" : "up", grouped(port.packets),
                            port.missed ? grouped(*port.missed) : "unknown", grouped(port.errors)});
  }
  return section;
}

Section outputs_section(const RunStatus& status) {
  Section section{"Outputs",
                  "Records since the start.",
                  "llrrrr",
                  {{"output", "state", "sent", "queued", "merged", "lost"}}};
  for (const OutputStatus& output : status.outputs) {
    section.rows.push_back({output.name, output.health == Health::fine ? "up" : "DOWN",
                            grouped(output.sent.records), grouped(output.queued),
                            grouped(status.merged(output).records), grouped(output.lost.records)});
  }
  return section;
}

}  // namespace

Section alerts_section(const AlertHistory& history) {
  Section section{
      "Alerts",
      fmt::format("{} and {}. The rates are peaks, estimated from samples.",
                  counted(history.raised[0], "flood"), counted(history.raised[1], "scan")),
      "llllllr",
      {{"kind", "target", "source", "service", "start", "end", "rate"}}};
  for (const Alert& alert : std::views::reverse(history.alerts)) {
    section.rows.push_back({std::string(alert.kind_name()), alert.target_text(),
                            alert.is_scan() ? address_text(alert.source, alert.ipv6) : "",
                            alert.service_text(), as_utc(alert.start),
                            alert.ongoing ? "ongoing" : as_utc(alert.end), alert.rates_text()});
  }
  return section;
}

Section flows_section(const RunStatus& status) {
  Section section{status.live ? "Largest live flows" : "Largest flows",
                  "By bytes.",
                  "lllrr",
                  {{"source", "destination", "proto", "packets", "bytes"}}};
  for (const FlowRecord& record : status.top_flows.records()) {
    const FiveTuple& key = record.tuple;
    section.rows.push_back(flow_row(address_text(key.src, key.ipv6), key.src_port,
                                    address_text(key.dst, key.ipv6), key.dst_port, key.proto,
                                    record.all_packets(), record.all_bytes()));
  }
  return section;
}

std::vector<Section> probe_sections(const RunStatus& status, const RunStatus* earlier) {
  std::vector<Section> all;
  if (earlier != nullptr) all.push_back(cores_section(status, *earlier));
  if (!status.ports.empty()) all.push_back(ports_section(status));
  if (!status.outputs.empty()) all.push_back(outputs_section(status));
  all.push_back(tables_section(status));
  return all;
}

}  // namespace flowtab::report
