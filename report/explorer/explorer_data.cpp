#include "report/explorer/explorer_data.hpp"

#include <fmt/core.h>
#include <netdb.h>

#include <bit>
#include <nlohmann/json.hpp>
#include <ranges>

#include "record/digits.hpp"
#include "record/protocol_names.hpp"
#include "report/page.hpp"
#include "support/compressor.hpp"

namespace flowtab::report {
namespace {

using Facts = nlohmann::ordered_json;

std::uint64_t in_whole_microseconds(std::uint64_t time) { return time / 1000; }

struct Columns {
  Facts list = Facts::array();
  std::string bytes;
  std::vector<std::uint64_t> values;

  /// `value_at` is called once for each row, in order.
  void add(const std::string& name, std::size_t rows, auto value_at) {
    values.resize(rows);
    for (std::size_t i = 0; i < rows; ++i) values[i] = static_cast<std::uint64_t>(value_at(i));
    add_values(name);
  }

  void add_values(const std::string& name) {
    std::uint64_t all_bits = 0;
    for (const std::uint64_t value : values) all_bits |= value;
    const std::size_t width = (static_cast<std::size_t>(std::bit_width(all_bits)) + 7) / 8;
    list.push_back({{"name", name}, {"rows", values.size()}, {"width", width}});
    bytes.resize(bytes.size() + (width * values.size()));
    char* at = bytes.data() + bytes.size() - (width * values.size());
    for (std::size_t plane = 0; plane < width; ++plane) {
      for (const std::uint64_t value : values) *at++ = static_cast<char>(value >> (8 * plane));
    }
  }
};

/// The records' addresses, numbered from 1 in their order, so that a prefix is a range of numbers.
struct HostList {
  /// As numbers, which sort faster than bytes.
  using Key = std::tuple<bool, std::uint64_t, std::uint64_t>;
  struct Entry {
    Key key;
    std::uint32_t end;  ///< twice a record's place, plus the side
  };

  static Key key_of(const Address& address, bool ipv6) {
    return {ipv6, load_be<std::uint64_t>(address.data()), load_be<std::uint64_t>(&address[8])};
  }

  explicit HostList(std::span<const HeldRecord> records) : number_of_end(2 * records.size()) {
    entries.reserve(number_of_end.size());
    for (std::uint32_t end = 0; end < number_of_end.size(); ++end) {
      const FiveTuple& tuple = records[end / 2].tuple;
      entries.push_back({key_of(end % 2 == 0 ? tuple.src : tuple.dst, tuple.ipv6), end});
    }
    std::ranges::sort(entries, {}, &Entry::key);
    std::uint32_t count = 0;
    for (const Entry& entry : entries) {
      if (count == 0 || entries[count - 1].key != entry.key) entries[count++] = entry;
      number_of_end[entry.end] = count;
    }
    entries.resize(count);
  }

  /// With the numbers of its first host, and of the first after it.
  Facts describe(const Prefix& prefix) const {
    Address last = prefix.network;
    for (unsigned bit = prefix.length; bit < 128; ++bit) {
      last[bit / 8] |= static_cast<std::uint8_t>(0x80U >> (bit % 8));
    }
    const auto from =
        std::ranges::lower_bound(entries, key_of(prefix.network, prefix.ipv6), {}, &Entry::key);
    const auto to = std::ranges::upper_bound(entries, key_of(last, prefix.ipv6), {}, &Entry::key);
    return {{"text", prefix.text()},
            {"from", from - entries.begin() + 1},
            {"to", to - entries.begin() + 1}};
  }

  std::vector<Entry> entries;
  std::vector<std::uint32_t> number_of_end;
};

void add_host_columns(std::span<const HeldRecord> records, const HostList& hosts, Facts& facts,
                      Columns& columns) {
  std::string addresses;
  for (const HostList::Entry& host : hosts.entries) {
    const FiveTuple& tuple = records[host.end / 2].tuple;
    addresses.append(" ").append(
        address_text(host.end % 2 == 0 ? tuple.src : tuple.dst, tuple.ipv6));
  }
  facts["hosts"] = std::move(addresses);
  columns.add("src", records.size(), [&](std::size_t i) { return hosts.number_of_end[2 * i]; });
  columns.add("dst", records.size(),
              [&](std::size_t i) { return hosts.number_of_end[(2 * i) + 1]; });
  // In a replay, these follow from the address alone.
  using End = HeldRecord::End;
  for (const auto& column : {std::pair{"hostLabel", &End::label},
                             {"hostCountry", &End::country},
                             {"hostAsn", &End::asn}}) {
    columns.add(column.first, hosts.entries.size() + 1, [&](std::size_t number) -> std::uint32_t {
      if (number == 0) return 0;
      const std::uint32_t end = hosts.entries[number - 1].end;
      return records[end / 2].ends[end % 2].*column.second;
    });
  }
}

void add_record_columns(std::span<const HeldRecord> records, Facts& facts, Columns& columns) {
  const auto add = [&](const char* name, auto read) {
    columns.add(name, records.size(), [&](std::size_t i) { return std::invoke(read, records[i]); });
  };
  using R = const HeldRecord&;
  std::uint64_t before = records.empty() ? 0 : in_whole_microseconds(records.front().first_time);
  facts["origin"] = before;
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
  Dictionary names;
  add("name", [&](R r) { return names.number_of(r.name); });
  facts["names"] = names.texts();
}

/// In the order of the page's table.
Facts alert_facts(const RunStatus& status, const HostList& hosts) {
  Facts all = Facts::array();
  if (!status.alerts) return all;
  for (const Alert& alert : std::views::reverse(status.alerts->alerts)) {
    Facts ends = Facts::array({hosts.describe(alert.target_prefix())});
    if (alert.is_scan()) ends.push_back(hosts.describe(Prefix::host(alert.source, alert.ipv6)));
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

std::string explorer_data(const TrafficView& view, LargestRecords& largest,
                          const RunCommand& command) {
  const std::vector<HeldRecord> records = largest.take();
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
  Columns columns;
  add_host_columns(records, hosts, facts, columns);
  add_record_columns(records, facts, columns);
  facts["columns"] = std::move(columns.list);
  const std::string plain =
      facts.dump(-1, ' ', false, Facts::error_handler_t::replace) + '\n' + columns.bytes;
  const Compressor gzip = compressor_for(".gz");
  return R"(<script id="records" type="application/gzip">)" + as_base64(gzip(plain)) + "</script>";
}

}  // namespace flowtab::report
