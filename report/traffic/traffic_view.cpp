#include "report/traffic/traffic_view.hpp"

#include <fmt/core.h>

#include <nlohmann/json.hpp>
#include <ranges>

#include "monitor/status_json.hpp"
#include "monitor/status_tables.hpp"
#include "record/digits.hpp"
#include "report/page.hpp"
#include "report/traffic/rankings.hpp"
#include "report/traffic/traffic_charts.hpp"
#include "support/text.hpp"

namespace flowtab::report {
namespace {

std::string tile(std::string_view name, const std::string& value) {
  return fmt::format("<div><dt>{}</dt><dd>{}</dd></div>", name, escaped(value));
}

std::string volume_tile(std::string_view name, std::uint64_t bytes) {
  return fmt::format(R"(<div><dt>{}</dt><dd title="{}">{}</dd></div>)", name, grouped(bytes),
                     as_volume(bytes));
}

std::string duration_text(double seconds) {
  if (seconds < 0.9995) return fmt::format("{:.3g} ms", 1000 * seconds);
  if (seconds < 99.95) return fmt::format("{:.3g} s", seconds);
  const auto whole = std::llround(seconds);
  if (whole < 3600) return fmt::format("{} min {} s", whole / 60, whole % 60);
  if (whole < 86'400) return fmt::format("{} h {} min", whole / 3600, whole / 60 % 60);
  return fmt::format("{} d {} h", whole / 86'400, whole / 3600 % 24);
}

std::string in_and_out_tiles(const RunStatus& status) {
  if (!status.traffic.directions) return "";
  const auto way = [&](std::string_view name, const Traffic& traffic) {
    if (!status.live) return volume_tile(name, traffic.bytes);
    return tile(name, with_si_prefix(8 * static_cast<double>(traffic.bytes_per_second)) + "bit/s");
  };
  return way("In", status.traffic.going(Direction::in)) +
         way("Out", status.traffic.going(Direction::out));
}

std::string left_out_text(const RunStatus& status) {
  if (!status.left_out) return "";
  return fmt::format(" --where left out {}.", counted(status.left_out->records, "record"));
}

std::string capture_totals(const TrafficView& view) {
  const Digest& digest = view.digest;
  const PacketCounts& packets = view.status.packets;
  const bool any = digest.total.packets != 0;
  const double seconds = any ? static_cast<double>(digest.last_time - digest.first_time) / 1e9 : 0;
  return fmt::format(
      "<dl>{}{}{}{}{}</dl><p>{}Of {} read, {} were not IP, {} malformed and {} filtered.{}</p>",
      tile("Packets", grouped(digest.total.packets)),
      volume_tile("Bytes", digest.total.bytes) + in_and_out_tiles(view.status),
      tile("Flow records", grouped(digest.total.flows)), tile("Duration", duration_text(seconds)),
      tile("Bytes in IPv6",
           fmt::format("{:.1f}%", 100 * static_cast<double>(digest.ipv6_bytes) /
                                      std::max(1.0, static_cast<double>(digest.total.bytes)))),
      any ? fmt::format("From {} to {}. ", as_utc(digest.first_time), as_utc(digest.last_time))
          : "There is no record. ",
      counted(packets.total, "packet"), grouped(packets.non_ip), grouped(packets.malformed),
      grouped(packets.filtered), left_out_text(view.status));
}

std::string live_totals(const TrafficView& view) {
  const RunStatus& status = view.status;
  const Rates now = view.rates.empty() ? Rates{} : view.rates.back().rates;
  std::optional<std::uint64_t> dropped = 0;
  for (const PortStatus& port : status.ports) {
    dropped = dropped && port.missed ? std::optional(*dropped + *port.missed) : std::nullopt;
  }
  return fmt::format(
      "<dl>{}{}{}{}{}{}</dl><p>Up for {}. The rankings cover {} of the last five minutes, "
      "open or ended. On a busy link, small flows join them only when they end.{}</p>",
      tile("Traffic", with_si_prefix(now[1]) + "bit/s") + in_and_out_tiles(status),
      tile("Packet rate", with_si_prefix(now[0]) + "pps"),
      tile("New flows", with_si_prefix(now[2]) + "/s"),
      tile("Live flows", grouped(status.tables().flows)),
      tile("Packets", grouped(status.packets.total)),
      tile("Dropped", dropped ? grouped(*dropped) : "unknown"), duration_text(status.seconds),
      counted(view.digest.total.flows, "flow"), left_out_text(status));
}

std::string reload_notices(const RunStatus& status) {
  if (!status.reload) return "";
  std::string html;
  for (const std::string& fault : status.reload->faults) {
    html += fmt::format(R"(<p class="notice"><b>The last reload failed</b>, and {}</p>)",
                        escaped(fault));
  }
  for (const std::string& setting : status.reload->needs_restart) {
    html += fmt::format(R"(<p class="notice"><b>Needs a restart:</b> {}</p>)", escaped(setting));
  }
  return html;
}

Section alerts_section(const AlertHistory& history) {
  Section section{
      "Alerts",
      fmt::format("{} and {}. The rates are peaks, estimated from samples.",
                  counted(history.raised[0], "flood"), counted(history.raised[1], "scan")),
      "llllllr",
      {{"kind", "target", "source", "service", "start", "end", "rate"}}};
  for (const Alert& alert : std::views::reverse(history.alerts)) {
    section.rows.push_back({std::string(alert.kind_name()), alert.target_text(),
                            alert.sources_text(2), alert.service_text(), as_utc(alert.start),
                            alert.ongoing ? "ongoing" : as_utc(alert.end), alert.rates_text()});
  }
  return section;
}

std::string unless_empty(const Section& section) {
  return section.rows.size() > 1 ? as_html(section) : "";
}

std::string grid(const std::string& html) { return "<div class=\"grid\">" + html + "</div>\n"; }

}  // namespace

void spread_in_and_out(Records records, Timeline& timeline) {
  for (const FlowRecord& record : records) {
    if (record.direction == Direction::none) continue;
    const Volume volume = volume_of(record);
    const auto spread = [&](std::uint64_t Timeline::Bin::* count, std::uint64_t bytes) {
      if (bytes != 0) timeline.spread(count, bytes, record.first_time, record.last_time);
    };
    spread(&Timeline::Bin::in_bytes, volume.in_bytes);
    spread(&Timeline::Bin::out_bytes, volume.out_bytes);
  }
}

void spread_traffic(Records records, Timeline& timeline) {
  for (const FlowRecord& record : records) {
    timeline.spread(&Timeline::Bin::bytes, record.all_bytes(), record.first_time, record.last_time);
  }
}

std::vector<RatePoint> rate_points(const Timeline& timeline, const Digest& digest) {
  std::vector<RatePoint> points;
  for (const Timeline::Bin& bin : timeline.bins()) {
    const std::uint64_t from = timeline.start_of(points.size());
    const std::uint64_t start = std::max(from, digest.first_time);
    const std::uint64_t end =
        std::clamp(digest.last_time, start, start + (timeline.width() - (start - from)));
    // A sliver of a bin would make a spike of one packet.
    const double seconds = static_cast<double>(std::max(end - start, timeline.width() / 2)) / 1e9;
    points.push_back(
        {start,
         end,
         {static_cast<double>(bin.packets) / seconds, 8 * static_cast<double>(bin.bytes) / seconds,
          static_cast<double>(bin.flows) / seconds},
         8 * static_cast<double>(bin.in_bytes) / seconds,
         8 * static_cast<double>(bin.out_bytes) / seconds});
  }
  return points;
}

std::string traffic_html(const TrafficView& view) {
  const RunStatus& status = view.status;
  const std::string alerts = status.alerts ? unless_empty(alerts_section(*status.alerts)) : "";
  const auto summary = summary_of(status);
  const std::string health =
      (view.earlier != nullptr ? as_html(cores_section(summary, summary_of(*view.earlier))) : "") +
      unless_empty(ports_section(summary)) + unless_empty(outputs_section(summary)) +
      as_html(tables_section(summary));
  const std::string flows = unless_empty(flows_section(summary, status.live));
  const std::string ways = unless_empty(directions_section(summary, status.live)) +
                           (status.live ? unless_empty(labels_section(summary, true, 100)) : "");
  std::string tables;
  for (const Ranking& ranking : rankings(view.digest, status.traffic.directions.has_value())) {
    tables += as_html(as_section(ranking, view.digest.total.bytes));
  }
  const std::string verdict = fmt::format("<section><h2>Entropy</h2><div>{}</div></section>",
                                          escaped(view.entropy_verdict));
  const std::string over_time = alerts + rate_charts(view) + ways;
  const std::string classes = flow_charts(view.digest);
  const std::string hashing = bucket_chart(status.tables()) + verdict;
  // An operator looks at a probe's health first.
  if (status.live) {
    return reload_notices(status) + live_totals(view) +
           grid(over_time + health + flows + tables + classes + hashing);
  }
  return capture_totals(view) + grid(over_time + tables + flows + classes) +
         "<h2>The whole run</h2>" + grid(health + hashing);
}

std::string traffic_json(const TrafficView& view) {
  using Json = nlohmann::ordered_json;
  const bool has_directions = view.status.traffic.directions.has_value();
  const auto with_volume = [](Json object, const Volume& volume,
                              const std::vector<std::string>& ways) {
    object.update({{"bytes", volume.bytes}, {"packets", volume.packets}, {"flows", volume.flows}});
    if (!ways.empty()) {
      object[ways[0] + "_bytes"] = volume.in_bytes;
      object[ways[1] + "_bytes"] = volume.out_bytes;
    }
    return object;
  };
  Json json = new_summary();
  json["total"] = with_volume(Json::object(), view.digest.total,
                              has_directions ? site_ways() : std::vector<std::string>{});
  json["rates"] = Json::array();
  for (const RatePoint& point : view.rates) {
    json["rates"].push_back({{"time", std::floor(static_cast<double>(point.end) / 1e6) / 1e3},
                             {"packets", point.rates[0]},
                             {"bits", point.rates[1]},
                             {"flows", point.rates[2]}});
    if (has_directions) {
      json["rates"].back().update({{"in_bits", point.in_bits}, {"out_bits", point.out_bits}});
    }
  }
  json["rankings"] = Json::object();
  for (const Ranking& ranking : rankings(view.digest, has_directions)) {
    for (const Ranking::Row& row : ranking.rows) {
      Json object{{"error_bytes", row.error}};
      for (std::size_t i = 0; i < row.cells.size(); ++i) {
        std::string key = ranking.columns[i] == "AS" ? "asn" : ranking.columns[i];
        std::ranges::replace(key, ' ', '_');
        object[key] = row.cells[i];
      }
      json["rankings"][std::string(ranking.key)].push_back(
          with_volume(object, row.volume, ranking.ways));
    }
  }
  return summary_text(json);
}

}  // namespace flowtab::report
