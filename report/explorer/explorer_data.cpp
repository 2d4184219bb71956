#include "report/explorer/explorer_data.hpp"

#include <fmt/core.h>
#include <netdb.h>

#include <bit>
#include <nlohmann/json.hpp>
#include <ranges>

#include "record/protocol_names.hpp"
#include "report/explorer/host_list.hpp"
#include "report/explorer/sorted_places.hpp"
#include "report/page.hpp"
#include "support/compressor.hpp"

namespace flowtab::report {
namespace {

using Facts = nlohmann::ordered_json;

std::uint64_t in_whole_microseconds(std::uint64_t time) { return time / 1000; }

/// Filled a block of rows at a time. It has a plane for each byte that some value needs.
struct Column {
  std::string_view name;
  std::size_t rows;
  std::vector<std::string> planes{};

  void set(std::size_t first_row, std::span<const std::uint64_t> values) {
    std::uint64_t all_bits = 0;
    for (const std::uint64_t value : values) all_bits |= value;
    for (std::size_t plane = 0; plane < 8 && all_bits >> (8 * plane) != 0; ++plane) {
      if (plane == planes.size()) planes.emplace_back(rows, '\0');
      char* at = &planes[plane][first_row];
      for (const std::uint64_t value : values) *at++ = static_cast<char>(value >> (8 * plane));
    }
  }
};

// In a replay, these follow from the address alone.
void add_host_columns(std::span<const HeldRecord> records, const HostList& hosts,
                      std::vector<Column>& columns) {
  using End = HeldRecord::End;
  const std::array<std::pair<std::string_view, std::uint32_t End::*>, 3> facts{
      {{"hostLabel", &End::label}, {"hostCountry", &End::country}, {"hostAsn", &End::asn}}};
  const std::size_t first = columns.size();
  for (const auto& [name, fact] : facts) columns.push_back({name, hosts.size() + 1});
  for (std::size_t place = 0; place < records.size(); ++place) {
    for (std::size_t side = 0; side < 2; ++side) {
      for (std::size_t i = 0; i < facts.size(); ++i) {
        const std::uint64_t value = records[place].ends[side].*facts[i].second;
        if (value != 0) columns[first + i].set(hosts.numbers_at(place)[side], {&value, 1});
      }
    }
  }
}

/// Calls `add(name, read)` for each column. Its `read` is then for each record in turn.
void each_record_column(std::uint64_t& before, auto add) {
  using R = const HeldRecord&;
  add("gap", [&](R r) {
    const std::uint64_t start = in_whole_microseconds(r.first_time);
    return start - std::exchange(before, start);
  });
  add("duration",
      [](R r) { return in_whole_microseconds(r.last_time) - in_whole_microseconds(r.first_time); });
  add("srcPort", [](R r) { return r.tuple.src_port; });
  add("dstPort", [](R r) { return r.tuple.dst_port; });
  add("proto", [](R r) { return r.tuple.proto; });
  add("ipv6", [](R r) { return r.tuple.ipv6; });
  add("servicePort", &HeldRecord::service_port);
  add("srcPackets", [](R r) { return r.packets[0]; });
  add("dstPackets", [](R r) { return r.packets[1]; });
  add("srcBytes", [](R r) { return r.bytes[0]; });
  add("dstBytes", [](R r) { return r.bytes[1]; });
  add("tcpFlags", &HeldRecord::tcp_flags);
  add("endReason", &HeldRecord::end_reason);
  add("direction", &HeldRecord::direction);
  add("clientRoundTrip", [](R r) { return r.round_trips[0]; });
  add("serverRoundTrip", [](R r) { return r.round_trips[1]; });
  add("app", &HeldRecord::app);
  add("nameIsResolved", &HeldRecord::name_is_resolved);
}

/// The rows are in the order of their first times. The records lie in no order, so they are fetched
/// a block at a time, and each column reads them from the cache.
void add_record_columns(std::span<const HeldRecord> records, const LargestRecords& largest,
                        const HostList& hosts, Facts& facts, std::vector<Column>& columns) {
  SortedPlaces by_time(records.size());
  for (std::size_t i = 0; i < records.size(); ++i) by_time.add(records[i].first_time, i);
  by_time.sort();
  const auto rows = by_time.items();
  std::uint64_t before = rows.empty() ? 0 : in_whole_microseconds(rows.front().key);
  facts["origin"] = before;

  Dictionary names;
  const std::size_t first_column = columns.size();
  std::array<std::uint64_t, 128> values;
  std::size_t first_row = 0;
  do {
    const auto block = rows.subspan(first_row, std::min(values.size(), rows.size() - first_row));
    std::size_t column = first_column;
    const auto add = [&](std::string_view name, auto read_at) {
      if (first_row == 0) columns.push_back({name, rows.size()});
      for (std::size_t i = 0; i < block.size(); ++i) {
        values[i] = static_cast<std::uint64_t>(read_at(block[i].place));
      }
      columns[column++].set(first_row, std::span(values).first(block.size()));
    };
    add("src", [&](std::size_t place) { return hosts.numbers_at(place)[0]; });
    add("dst", [&](std::size_t place) { return hosts.numbers_at(place)[1]; });
    each_record_column(before, [&](std::string_view name, auto read) {
      add(name, [&](std::size_t place) { return std::invoke(read, records[place]); });
    });
    add("name", [&](std::size_t place) { return names.number_of(largest.name_at(place)); });
    first_row += block.size();
  } while (first_row < rows.size());
  facts["names"] = names.texts();
}

Facts prefix_facts(const Prefix& prefix, const HostList& hosts) {
  const auto [from, to] = hosts.range_of(prefix);
  return {{"text", prefix.text()}, {"from", from}, {"to", to}};
}

/// In the order of the page's table.
Facts alert_facts(const RunStatus& status, const HostList& hosts) {
  Facts all = Facts::array();
  if (!status.alerts) return all;
  for (const Alert& alert : std::views::reverse(status.alerts->alerts)) {
    Facts ends = Facts::array({prefix_facts(alert.target_prefix(), hosts)});
    if (alert.is_scan())
      ends.push_back(prefix_facts(Prefix::host(alert.source, alert.ipv6), hosts));
    all.push_back({{"ends", ends},
                   {"proto", alert.proto},
                   {"start", in_whole_microseconds(alert.start)},
                   {"end", in_whole_microseconds(alert.end)}});
  }
  return all;
}

Facts rate_facts(const std::vector<RatePoint>& rates) {
  Facts all = Facts::array();
  for (const RatePoint& point : rates) {
    all.push_back({{"start", in_whole_microseconds(point.start)},
                   {"end", in_whole_microseconds(point.end) + 1},
                   {"bits", point.rates[1]},
                   {"flows", point.rates[2]},
                   {"inBits", point.in_bits},
                   {"outBits", point.out_bits}});
  }
  return all;
}

void add_vocabulary(Facts& facts) {
  for (unsigned proto = 0; proto < 256; ++proto) {
    const auto number = static_cast<std::uint8_t>(proto);
    facts["protocols"].push_back(protocol_name(number));
    if (ip_proto::has_ports(number)) facts["protocolsWithPorts"].push_back(proto);
    if (ip_proto::is_icmp(number)) facts["icmpProtocols"].push_back(proto);
  }
  facts["endReasons"] = end_reason_names;
  facts["directions"] = direction_names;
  std::map<std::string, std::string> uses;
  while (const servent* entry = getservent()) {
    uses.emplace(
        fmt::format("{}/{}", entry->s_proto, ntohs(static_cast<std::uint16_t>(entry->s_port))),
        entry->s_name);
  }
  endservent();
  facts["usualUses"] = uses;
}

}  // namespace

void append_explorer_data(std::string& html, const TrafficView& view, LargestRecords& largest,
                          const RunCommand& command) {
  const std::span<const HeldRecord> records = largest.finish();
  const HostList hosts(records);
  Facts facts{{"arguments", command.arguments},
              {"where", command.where},
              {"anonymised", command.anonymised},
              {"biflow", largest.biflow()},
              {"allRecords", view.digest.total.flows},
              {"allBytes", view.digest.total.bytes},
              {"hasDirections", view.status.traffic.directions.has_value()},
              {"rates", rate_facts(view.rates)},
              {"alerts", alert_facts(view.status, hosts)},
              {"words", largest.words().texts()}};
  add_vocabulary(facts);
  std::vector<Column> columns;
  add_host_columns(records, hosts, columns);
  add_record_columns(records, largest, hosts, facts, columns);
  for (const auto& [name, rows, planes] : columns) {
    facts["columns"].push_back({{"name", name}, {"rows", rows}, {"width", planes.size()}});
  }
  const std::string json = facts.dump(-1, ' ', false, Facts::error_handler_t::replace) + '\n';
  // Most of the text is addresses, which need no escaping.
  const std::string addresses = hosts.text();
  std::vector<std::string_view> parts{R"({"hosts":")", addresses, R"(",)",
                                      std::string_view(json).substr(1)};
  for (const Column& column : columns) {
    parts.insert(parts.end(), column.planes.begin(), column.planes.end());
  }
  const std::string packed = as_gzip(parts);
  html.reserve(html.size() + (2 * packed.size()));
  html += R"(<script id="records" type="application/gzip">)";
  append_base64(html, packed);
  html += "</script>";
}

}  // namespace flowtab::report
