#include "monitor/status_text.hpp"

#include <fmt/format.h>

#include "record/digits.hpp"

namespace flowtab {
namespace {

std::string labelled(std::string_view label, const std::string& text) {
  return fmt::format("{:<9}{}\n", label, text);
}

std::string percent(double share) { return fmt::format("{:.3g}%", 100 * share); }

std::string totals(const RunStatus& status) {
  const PacketCounts& packets = status.packets;
  std::string text = labelled(
      "Packets",
      fmt::format(
          "{} in {:.3f} s ({}pps): {} metered, {} non-IP, {} malformed, {} filtered",
          grouped(packets.total), status.seconds,
          with_si_prefix(static_cast<double>(packets.total) / std::max(status.seconds, 1e-9)),
          grouped(packets.metered()), grouped(packets.non_ip), grouped(packets.malformed),
          grouped(packets.filtered)));
  text += labelled("Bytes", grouped(status.sum([](auto& core) { return core.meter.bytes; })));
  std::vector<std::string> reasons;
  for (std::size_t i = 0; i < meter_end_reasons; ++i) {
    if (const auto count = status.records_ended(i)) {
      reasons.push_back(fmt::format("{} {}", grouped(count), end_reason_names[i]));
    }
  }
  text += labelled(
      "Flows",
      fmt::format("{}{}{}; about {} distinct, {} returning", counted(status.records(), "record"),
                  reasons.empty() ? "" : ": ", fmt::join(reasons, ", "),
                  grouped(static_cast<std::uint64_t>(std::llround(status.distinct_estimate()))),
                  grouped(status.sum([](auto& core) { return core.meter.returning; }))));
  if (status.backward_steps != 0) {
    text += labelled("Time", "stepped back " + counted(status.backward_steps, "time"));
  }
  if (packets.orphan_fragments != 0) {
    text += labelled("No ports", counted(packets.orphan_fragments, "fragment") +
                                     " with no first fragment before");
  }
  if (packets.duplicates != 0) {
    text += labelled("Copies", counted(packets.duplicates, "packet") + " left out by --dedup");
  }
  for (std::size_t i = 0;
       status.alerts && i < std::min<std::size_t>(status.alerts->alerts.size(), 5); ++i) {
    text += labelled("Alert", status.alerts->alerts[i].describe());
  }
  for (const PortStatus& port : status.ports) {
    text += labelled("Port", fmt::format("{}: {} received, {} missed, {} bad", printable(port.name),
                                         grouped(port.packets),
                                         port.missed ? grouped(*port.missed) : "an unknown number",
                                         grouped(port.errors)));
  }
  for (const OutputStatus& output : status.outputs) {
    const std::uint64_t merged = status.merged(output).records;
    text += labelled(
        "Output", fmt::format("{}: {} sent, {} lost{}", printable(output.name),
                              counted(output.sent.records, "record"), grouped(output.lost.records),
                              merged == 0 ? "" : "; " + grouped(merged) + " merged into sums"));
  }
  return text;
}

std::string top_flows(const RunStatus& status) {
  TextTable table = flow_table();
  for (const FlowRecord& record : status.top_flows.records()) {
    const FiveTuple& key = record.tuple;
    table.row(flow_row(address_text(key.src, key.ipv6), key.src_port,
                       address_text(key.dst, key.ipv6), key.dst_port, key.proto,
                       record.all_packets(), record.all_bytes()));
  }
  return "\nTop flows by bytes\n" + table.render();
}

std::string top_names(const RunStatus& status) {
  if (!status.names) return "";
  const InspectionStats& names = *status.names;
  TextTable table("rl");
  table.row({"flows", "server name"});
  for (const NameCount& each : names.leading) {
    if (each.flows != 0) table.row({grouped(each.flows), std::string(each.name.view())});
  }
  const std::uint64_t missed =
      names.over_flow_budget + names.over_memory_budget + names.over_work_budget;
  return fmt::format("\nTop server names{}\n{}",
                     missed == 0 ? "" : " (" + counted(missed, "flow") + " past a budget, unnamed)",
                     table.render());
}

std::string tables(const RunStatus& status) {
  const TableSummary sum = status.tables();
  const auto mean = [&](double BloomStats::* value) {
    return status.sum([&](auto& core) { return core.meter.bloom.*value; }) /
           static_cast<double>(status.cores.size());
  };

  TextTable table("lrr");
  table.row({"", "measured", "ideal"});
  for (std::size_t load = 0; load < sum.bucket_loads.size(); ++load) {
    if (sum.bucket_loads[load] == 0 && sum.ideal_bucket_loads[load] < 0.5) continue;
    table.row({"buckets with " + counted(load, "flow"), grouped(sum.bucket_loads[load]),
               grouped(static_cast<std::uint64_t>(std::llround(sum.ideal_bucket_loads[load])))});
  }
  table.row(
      {"maximum load", std::to_string(sum.max_load), fmt::format("{:.1f}", sum.ideal_max_load)});
  const double inserts = std::accumulate(sum.choice_counts.begin(), sum.choice_counts.end(), 0.0);
  for (std::size_t i = 0; i < sum.choice_counts.size(); ++i) {
    table.row({fmt::format("took choice {}", i + 1),
               percent(static_cast<double>(sum.choice_counts[i]) / inserts),
               percent(sum.ideal_choice_shares[i])});
  }
  // The ideal rate keeps what the older generation adds, and takes the newer one at its ideal fill.
  const double fill = mean(&BloomStats::fill);
  const double ideal_fill = mean(&BloomStats::ideal_fill);
  const double rate = mean(&BloomStats::false_positive_rate);
  const unsigned hashes = status.cores.front().meter.bloom.hashes;
  table.row({"Bloom fill", percent(fill), percent(ideal_fill)});
  table.row({"Bloom false positives", percent(rate),
             percent(rate - std::pow(fill, hashes) + std::pow(ideal_fill, hashes))});
  return fmt::format("\nTable: {}, {}, {}; at most {} of {} flows; {} evicted, {} turned away\n{}",
                     flowtable::describe(status.family).name,
                     counted(status.cores.front().meter.choices, "choice"),
                     counted(status.cores.size(), "core"), grouped(sum.peak_flows),
                     grouped(sum.capacity), grouped(sum.evictions), grouped(sum.turned_away),
                     table.render());
}

}  // namespace

TextTable flow_table() {
  TextTable table("lllrr");
  table.row({"source", "destination", "proto", "packets", "bytes"});
  return table;
}

std::vector<std::string> flow_row(const std::string& src, unsigned src_port, const std::string& dst,
                                  unsigned dst_port, unsigned proto, std::uint64_t packets,
                                  std::uint64_t bytes) {
  const auto end = [&](const std::string& address, unsigned port) {
    if (!ip_proto::has_ports(static_cast<std::uint8_t>(proto))) return address;
    return (address.find(':') == std::string::npos ? address : "[" + address + "]") + ":" +
           std::to_string(port);
  };
  std::string name = std::to_string(proto);
  if (proto == ip_proto::tcp) name = "tcp";
  if (proto == ip_proto::udp) name = "udp";
  if (ip_proto::is_icmp(static_cast<std::uint8_t>(proto))) {
    name = fmt::format("icmp {}/{}", dst_port >> 8, dst_port & 0xff);
  }
  return {end(src, src_port), end(dst, dst_port), name, grouped(packets), grouped(bytes)};
}

std::string status_text(const RunStatus& status) {
  return totals(status) +
         (status.records() == 0 ? "" : top_flows(status) + top_names(status) + tables(status));
}

}  // namespace flowtab
