#include "monitor/status_text.hpp"

#include <fmt/core.h>

#include <cmath>
#include <nlohmann/json.hpp>

#include "monitor/status_json.hpp"
#include "monitor/status_tables.hpp"

namespace flowtab {
namespace {

std::string labelled(std::string_view label, const std::string& text) {
  return fmt::format("{:<9}{}\n", label, text);
}

std::string percent(double share) { return fmt::format("{:.3g}%", 100 * share); }

std::string totals(const RunStatus& status, const nlohmann::ordered_json& summary) {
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
  const auto& flows = summary["flows"];
  std::string reasons;
  for (const auto& [reason, count] : flows["end_reasons"].items()) {
    if (count != 0)
      reasons += fmt::format("{} {} {}", reasons.empty() ? ':' : ',', cell_text(count), reason);
  }
  text += labelled(
      "Flows",
      fmt::format("{}{}; about {} distinct, {} returning", counted(status.records(), "record"),
                  reasons, cell_text(flows["distinct_estimate"]), cell_text(flows["returning"])));
  if (const auto& left_out = status.left_out) {
    const std::uint64_t kept = status.records() - left_out->records;
    text +=
        labelled("Where", fmt::format("{} match{}; {} with {} left out", counted(kept, "record"),
                                      kept == 1 ? "es" : "", counted(left_out->records, "record"),
                                      counted(left_out->packets, "packet")));
  }
  const auto if_any = [&](const char* label, std::uint64_t count, const char* noun,
                          const char* rest) {
    if (count != 0) text += labelled(label, counted(count, noun) + rest);
  };
  if_any("Time", status.backward_steps, "step", " back");
  if_any("No ports", packets.orphan_fragments, "fragment", " with no first fragment before");
  if_any("Copies", packets.duplicates, "packet", " left out by --dedup");
  if (const auto& reload = status.reload) {
    for (const std::string& fault : reload->faults) text += labelled("Reload", printable(fault));
  }
  if (const auto& names = status.names) {
    if_any("Unnamed",
           names->over_flow_budget + inspect::total(names->over_memory_budget) +
               inspect::total(names->over_work_budget),
           "flow", " past a budget");
  }
  for (std::size_t i = 0;
       status.alerts && i < std::min<std::size_t>(status.alerts->alerts.size(), 5); ++i) {
    text += labelled("Alert", status.alerts->alerts[i].describe());
  }
  return text;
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
             percent(std::max(rate - std::pow(fill, hashes), 0.0) + std::pow(ideal_fill, hashes))});
  return fmt::format("\nTable: {}, {}, {}; at most {} of {} flows; {} evicted, {} turned away\n{}",
                     flowtable::describe(status.family).name,
                     counted(status.cores.front().meter.choices, "choice"),
                     counted(status.cores.size(), "core"), grouped(sum.peak_flows),
                     grouped(sum.capacity), grouped(sum.evictions), grouped(sum.turned_away),
                     table.render());
}

}  // namespace

std::string status_text(const RunStatus& status) {
  const auto summary = summary_of(status);
  std::string text = totals(status, summary) + terminal_table(ports_section(summary)) +
                     terminal_table(outputs_section(summary));
  if (status.records() == 0) return text;
  Section flows = flows_section(summary, false);
  flows.title = "Top flows by bytes";
  return text + terminal_table(directions_section(summary, false)) +
         terminal_table(labels_section(summary, false, TopFlows::capacity), true) +
         terminal_table(flows, true) + terminal_table(names_section(summary), true) +
         tables(status);
}

}  // namespace flowtab
