#include "monitor/prometheus.hpp"

#include <fmt/core.h>

#include <cmath>
#include <limits>

namespace flowtab {
namespace {

constexpr double unknown = std::numeric_limits<double>::quiet_NaN();

std::string label(std::string_view name, std::string_view value) {
  std::string text = fmt::format("{}=\"", name);
  for (const char c : value) {
    if (c == '\\' || c == '"' || c == '\n') text += '\\';
    text += c == '\n' ? 'n' : c;
  }
  return text + '"';
}

class Page {
 public:
  /// Names that end in _total are counters, and the others gauges.
  void family(std::string_view name, std::string_view help) {
    name_ = name;
    text_ += fmt::format("# HELP flowtab_{0} {1}\n# TYPE flowtab_{0} {2}\n", name, help,
                         name.ends_with("_total") ? "counter" : "gauge");
  }

  template <class Number>
  void sample(const std::string& labels, Number value) {
    text_ += fmt::format("flowtab_{}{} {}\n", name_, labels.empty() ? "" : "{" + labels + "}",
                         std::isnan(value) ? "NaN" : fmt::format("{}", value));
  }

  /// A family with one sample for each item, which is labelled by its name or else its position.
  template <class Item, class Value>
  void each(const std::vector<Item>& items, std::string_view kind, std::string_view name,
            std::string_view help, Value value) {
    if (!items.empty()) family(name, help);
    for (std::size_t i = 0; i < items.size(); ++i) {
      if constexpr (requires { items[i].name; }) {
        sample(label(kind, items[i].name), value(items[i]));
      } else {
        sample(label(kind, std::to_string(i)), value(items[i]));
      }
    }
  }

  const std::string& text() const { return text_; }

 private:
  std::string_view name_;
  std::string text_;
};

void add_totals(Page& page, const RunStatus& status) {
  page.family("packets_total", "Packets received, by what became of them.");
  page.sample(label("outcome", "metered"), status.packets.metered());
  page.sample(label("outcome", "non_ip"), status.packets.non_ip);
  page.sample(label("outcome", "malformed"), status.packets.malformed);
  page.sample(label("outcome", "filtered"), status.packets.filtered);
  page.family("duplicate_packets_total", "Among the filtered, the copies that --dedup left out.");
  page.sample("", status.packets.duplicates);
  page.family("records_total", "Flow records made, by end reason.");
  for (std::size_t i = 0; i < meter_end_reasons; ++i) {
    page.sample(label("reason", end_reason_names[i]), status.records_ended(i));
  }
  // promtool takes "bits" in a name for a unit of size.
  page.family("new_flow_entropy", "Upper bound on the entropy of each recent new flow, in bits.");
  page.sample("", status.entropy ? status.entropy->upper_bound_bits : unknown);
  page.family("new_flow_entropy_required",
              "What a 2-universal hash needs at this capacity, in bits.");
  page.sample("", status.entropy ? status.entropy->required_bits : unknown);
}

void add_ports(Page& page, const RunStatus& status) {
  const auto each = [&](auto... metric) { page.each(status.ports, "port", metric...); };
  each("port_up", "Whether the link is up.",
       [](auto& p) { return p.link_up ? static_cast<double>(*p.link_up) : unknown; });
  each("port_packets_total", "Packets that the port delivered.", [](auto& p) { return p.packets; });
  each("port_missed_packets_total",
       "Packets dropped before flowtab saw them; NaN if the driver cannot tell.",
       [](auto& p) { return p.missed ? static_cast<double>(*p.missed) : unknown; });
  each("port_bad_packets_total", "Packets that the port found faulty.",
       [](auto& p) { return p.errors; });
  each("port_buffer_failures_total", "Failed packet buffer allocations.",
       [](auto& p) { return p.no_buffer; });
}

void add_tables(Page& page, const RunStatus& status) {
  const auto each = [&](std::string_view name, std::string_view help, auto TableStats::* value) {
    page.family(name, help);
    for (std::size_t core = 0; core < status.cores.size(); ++core) {
      const auto& [first, second] = status.cores[core].meter.tables;
      const std::string labels = label("core", std::to_string(core)) + ",";
      if (status.separate_networks) {
        const bool greatest = name == "table_max_bucket_load";
        page.sample(labels + label("table", "all"), greatest ? std::max(first.*value, second.*value)
                                                             : first.*value + second.*value);
      } else {
        page.sample(labels + label("table", "ipv4"), first.*value);
        page.sample(labels + label("table", "ipv6"), second.*value);
      }
    }
  };
  each("table_flows", "Flows in the table.", &TableStats::flows);
  each("table_capacity_flows", "Flows that the table can hold.", &TableStats::capacity);
  each("table_max_bucket_load", "The most flows that a bucket has held.", &TableStats::max_load);
  each("table_evictions_total", "Flows that made way for a returning key.", &TableStats::evictions);
  each("table_turned_away_total", "New keys that left a full table as one-packet records.",
       &TableStats::turned_away);
}

void add_cores(Page& page, const RunStatus& status) {
  const auto each = [&](auto... metric) { page.each(status.cores, "core", metric...); };
  each("core_packets_total", "Packets metered.", [](auto& c) { return c.meter.packets; });
  each("core_bytes_total", "IP bytes metered.", [](auto& c) { return c.meter.bytes; });
  each("core_busy_seconds_total", "Time spent on polls that brought packets.",
       [](auto& c) { return static_cast<double>(c.bursts.total()) / 1e9; });
  each("bloom_fill_ratio", "Share of set bits in the newer generation.",
       [](auto& c) { return c.meter.bloom.fill; });
  each("bloom_false_positive_ratio", "Chance that a new key passes for a known one.",
       [](auto& c) { return c.meter.bloom.false_positive_rate; });
  each("core_ring_records", "Records waiting for the export thread.",
       [](auto& c) { return c.ring_backlog; });
}

void add_inspection(Page& page, const RunStatus& status) {
  if (!status.names) return;
  page.family("named_flows_total", "Flows whose protocol was told from their payload.");
  for (std::size_t app = 1; app < app_names.size(); ++app) {
    page.sample(label("app", app_names[app]), status.names->flows[app]);
  }
  page.family("name_misses_total",
              "Flows whose inspection was given up, by the budget that ran out.");
  page.sample(label("budget", "flow"), status.names->over_flow_budget);
  page.sample(label("budget", "memory"), status.names->over_memory_budget);
  page.sample(label("budget", "work"), status.names->over_work_budget);
}

void add_alert_counts(Page& page, const RunStatus& status) {
  if (!status.alerts) return;
  page.family("alerts_total", "Alerts raised.");
  page.sample(label("kind", "flood"), status.alerts->raised[0]);
  page.sample(label("kind", "scan"), status.alerts->raised[1]);
  page.family("alerts_ongoing", "Alerts that have not ended.");
  for (const std::string_view kind : {"flood", "scan"}) {
    page.sample(label("kind", kind), std::ranges::count_if(status.alerts->alerts, [&](auto& alert) {
                  return alert.ongoing && alert.kind_name() == kind;
                }));
  }
}

void add_outputs(Page& page, const RunStatus& status) {
  const auto each = [&](auto... metric) { page.each(status.outputs, "output", metric...); };
  each("export_up", "Whether the output takes records.",
       [](auto& o) { return o.health == Health::fine ? 1 : 0; });
  each("export_queued_records", "Records waiting in the output's queue.",
       [](auto& o) { return o.queued; });
  each("export_sent_records_total", "Records delivered.", [](auto& o) { return o.sent.records; });
  each("export_sent_packets_total", "Packets in the records delivered.",
       [](auto& o) { return o.sent.packets; });
  each("export_lost_records_total", "Records lost.", [&](auto& o) { return o.lost.records; });
  each("export_lost_packets_total", "Packets in the records lost.",
       [&](auto& o) { return o.lost.packets; });
  each("export_merged_records_total", "Records folded into sums, because the output was behind.",
       [&](auto& o) { return status.merged(o).records; });
  each("export_merged_packets_total", "Packets in the records folded.",
       [&](auto& o) { return status.merged(o).packets; });
}

}  // namespace

std::string prometheus_text(const RunStatus& status) {
  Page page;
  add_totals(page, status);
  add_ports(page, status);
  add_tables(page, status);
  add_cores(page, status);
  add_inspection(page, status);
  add_alert_counts(page, status);
  add_outputs(page, status);
  return page.text();
}

}  // namespace flowtab
