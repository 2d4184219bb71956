#include "monitor/status_tables.hpp"

#include <fmt/core.h>

#include "monitor/readings.hpp"
#include "record/protocol_names.hpp"
#include "support/text.hpp"

namespace flowtab {
namespace {

using Json = nlohmann::ordered_json;

/// A row for each element of `list`, and a column for each of these readings that has a heading.
Section tabulate(Section section, const Json& summary, const char* list, Readings columns) {
  std::erase_if(columns, [](const Reading& each) { return each.heading.empty(); });
  const Json items = summary.value(list, Json::array());
  section.rows.resize(1 + items.size());
  for (const Reading& column : columns) {
    section.alignment += column.value.is_string() ? 'l' : 'r';
    section.rows[0].emplace_back(column.heading);
    const Json::json_pointer key("/" + column.key);
    for (std::size_t i = 0; i < items.size(); ++i) {
      // A probe of an earlier version may lack a key.
      section.rows[i + 1].push_back(cell_text(items[i].contains(key) ? items[i][key] : Json()));
    }
  }
  return section;
}

std::vector<std::string> flow_row(const Json& flow) {
  const auto proto = flow["proto"].get<std::uint8_t>();
  const auto end = [&](const std::string& side) {
    auto address = flow[side + "_ip"].get<std::string>();
    if (!ip_proto::has_ports(proto)) return address;
    if (address.find(':') != std::string::npos) address = "[" + address + "]";
    return address + ":" + flow[side + "_port"].dump();
  };
  std::string name = protocol_name(proto);
  if (const auto port = flow["dst_port"].get<unsigned>(); ip_proto::is_icmp(proto)) {
    name += fmt::format(" {}/{}", port >> 8, port & 0xff);
  }
  return {end("src"), end("dst"), name, cell_text(flow["packets"]), cell_text(flow["bytes"])};
}

}  // namespace

std::string cell_text(const Json& value) {
  if (value.is_null()) return "unknown";
  if (value.is_string()) return value.get<std::string>();
  if (value.is_boolean()) return value.get<bool>() ? "up" : "DOWN";
  if (value.is_number_float()) return fmt::format("{:.1f}%", 100 * value.get<double>());
  return grouped(value.get<std::uint64_t>());
}

Section cores_section(const Json& now, const Json& before) {
  Section section{
      "Cores",
      "The rates are those of the last second.",
      "rrrbrrrrr",
      {{"core", "pps", "bit/s", "busy", "flows", "full", "max load", "evicted", "Bloom"}}};
  const double seconds = now["seconds"].get<double>() - before["seconds"].get<double>();
  for (std::size_t i = 0; i < now["cores"].size(); ++i) {
    const auto rate = [&](std::string_view key) {
      const Json::json_pointer path(fmt::format("/cores/{}/{}", i, key));
      const double gain = now.value(path, 0.0) - before.value(path, 0.0);
      return seconds > 0 ? std::max(0.0, gain) / seconds : 0;
    };
    const Json& table = now["cores"][i]["table"];
    section.rows.push_back(
        {std::to_string(i), with_si_prefix(rate("packets")), with_si_prefix(8 * rate("bytes")),
         cell_text(std::min(1.0, rate("bursts/busy_ns") / 1e9)), cell_text(table["flows"]),
         cell_text(table["flows"].get<double>() / table["capacity"].get<double>()),
         cell_text(table["max_load"]),
         grouped(table["evictions"].get<std::uint64_t>() +
                 table["turned_away"].get<std::uint64_t>()),
         cell_text(now["cores"][i]["bloom"]["fill"])});
  }
  return section;
}

Section tables_section(const Json& summary) {
  const std::string note =
      fmt::format("Each core's own, under {} with {}.", cell_text(summary["hash"]),
                  counted(summary["cores"][0]["table"]["choice_counts"].size(), "choice"));
  Section section{"Table and Bloom filter", note, "r", {{"core"}}};
  for (std::size_t i = 0; i < summary["cores"].size(); ++i)
    section.rows.push_back({std::to_string(i)});
  CoreStatus blank;
  blank.meter.choices = 1;
  blank.meter.tables[0].fullest_loads[0] = 1;  // the ideal loads need a bucket
  return tabulate(section, summary, "cores", core_readings({}, blank));
}

Section ports_section(const Json& summary) {
  return tabulate({"Ports", "Packets since the start.", "", {}}, summary, "ports",
                  port_readings({}));
}

Section outputs_section(const Json& summary) {
  return tabulate({"Outputs", "Records since the start.", "", {}}, summary, "outputs",
                  output_readings({}, {}));
}

Section flows_section(const Json& summary, bool live) {
  Section section{live ? "Largest live flows" : "Largest flows",
                  "By bytes.",
                  "lllrv",
                  {{"source", "destination", "proto", "packets", "bytes"}}};
  for (const Json& flow : summary["top_flows"]) section.rows.push_back(flow_row(flow));
  if (summary.contains("directions"))
    section.note += " The direction is that of the source's packets.";
  for (const auto& [key, heading] : {std::pair{"direction", "direction"},
                                     {"name", "server name"},
                                     {"src_label", "source label"},
                                     {"dst_label", "destination label"}}) {
    const auto has_key = [key = key](const Json& flow) { return flow.contains(key); };
    if (std::ranges::none_of(summary["top_flows"], has_key)) continue;
    section.alignment += 'l';
    section.rows[0].emplace_back(heading);
    for (std::size_t row = 1; const Json& flow : summary["top_flows"]) {
      section.rows[row++].push_back(flow.value(key, ""));
    }
  }
  return section;
}

Section names_section(const Json& summary) {
  Section section{"Top server names", "", "rl", {}};
  section.rows.emplace_back() = {"flows", "server name"};
  for (const Json& each : summary.value(Json::json_pointer("/names/top"), Json::array())) {
    section.rows.push_back({cell_text(each["flows"]), cell_text(each["server_name"])});
  }
  return section;
}

Section directions_section(const Json& summary, bool with_rates) {
  Section section{"In and out",
                  "Each packet by the way that it went, since the start.",
                  with_rates ? "lbvrr" : "lbvr",
                  {{"direction", "share", "bytes", "packets"}}};
  if (with_rates) section.rows[0].emplace_back("bit/s");
  const Json directions = summary.value("directions", Json::object());
  double total = 0;
  for (const Json& traffic : directions) total += traffic["bytes"].get<double>();
  for (const auto& [name, traffic] : directions.items()) {
    if (traffic["packets"] == 0 && name != "in" && name != "out") continue;
    section.rows.push_back({name, cell_text(traffic["bytes"].get<double>() / std::max(total, 1.0)),
                            cell_text(traffic["bytes"]), cell_text(traffic["packets"])});
    if (with_rates) {
      section.rows.back().push_back(with_si_prefix(traffic["bits_per_second"].get<double>()));
    }
  }
  return section;
}

Section labels_section(const Json& summary, bool with_rates, std::size_t most) {
  const auto rates = [](const Json& label) {
    return std::array{label.value("sent_bits_per_second", 0.0),
                      label.value("received_bits_per_second", 0.0)};
  };
  std::vector<Json> labels = summary.value("labels", Json::array());
  std::erase_if(labels, [](const Json& label) {
    return label["sent_packets"] == 0 && label["received_packets"] == 0;
  });
  Section section{"Top labels by bytes", "", "vvl", {{"bytes sent", "bytes received", "label"}}};
  if (with_rates) {
    section = {"Busiest labels",
               "The rates of the last second, and the bytes since the start.",
               "rrvvl",
               {{"bit/s sent", "bit/s received", "bytes sent", "bytes received", "label"}}};
    std::ranges::stable_sort(labels, std::greater{},
                             [&](const Json& label) { return rates(label)[0] + rates(label)[1]; });
  }
  labels.resize(std::min(labels.size(), most));
  for (const Json& label : labels) {
    std::vector<std::string>& row = section.rows.emplace_back();
    if (with_rates) row = {with_si_prefix(rates(label)[0]), with_si_prefix(rates(label)[1])};
    for (const char* key : {"sent_bytes", "received_bytes", "label"}) {
      row.push_back(cell_text(label[key]));
    }
  }
  return section;
}

std::string terminal_table(const Section& section, bool titled) {
  if (section.rows.size() < 2) return "";
  std::string alignment = section.alignment;
  std::ranges::replace_if(alignment, [](char each) { return each != 'l'; }, 'r');
  TextTable table(alignment);
  for (std::vector<std::string> row : section.rows) {
    std::ranges::transform(row, row.begin(), printable);
    table.row(std::move(row));
  }
  return "\n" + (titled ? section.title + "\n" : "") + table.render();
}

}  // namespace flowtab
