#include "audit/flowlog/log_row.hpp"

#include <arpa/inet.h>
#include <fmt/core.h>
#include <netdb.h>

#include <algorithm>
#include <charconv>
#include <map>

#include "audit/flowlog/bad_cell.hpp"
#include "audit/flowlog/log_time.hpp"
#include "record/biflow.hpp"
#include "record/protocol_names.hpp"
#include "support/text.hpp"

namespace flowtab {
namespace {

using enum LogColumn;

std::string letters_and_digits(std::string_view text) {
  std::string plain;
  for (const char c : text) {
    const auto letter = static_cast<unsigned char>(c);
    if (std::isalnum(letter) != 0) plain += static_cast<char>(std::tolower(letter));
  }
  return plain;
}

bool is_unset(const std::string& cell) { return cell.empty() || cell == "-" || cell == "null"; }

[[noreturn]] void refuse_cell(std::string_view cell, std::string_view what, std::string_view cure) {
  throw BadCell(cell, fmt::format("is no {}; {}", what, cure));
}

// 1024, 1,024, 1.024, 1 024 and 1024.0. Counts have no fractions, so three digits make a group.
std::optional<std::uint64_t> whole_number(const std::string& text) {
  std::uint64_t number = 0;
  const char* const last = text.data() + text.size();
  auto [at, error] = std::from_chars(text.data(), last, number);
  if (error != std::errc()) return std::nullopt;
  while (at != last) {
    const char* const digits = std::find_if(at, last, [](char c) { return c >= '0' && c <= '9'; });
    if (std::string_view(at, digits).find_first_not_of(" ,.'") != std::string_view::npos) return {};
    unsigned group = 0;
    const auto [after, fault] = std::from_chars(digits, last, group);
    if (fault != std::errc()) return std::nullopt;
    if (after - digits != 3)
      return group == 0 && after == last ? std::optional(number) : std::nullopt;
    number = (number * 1000) + group;
    at = after;
  }
  return number;
}

std::uint64_t count_in(const std::string& cell, std::string_view what, std::uint64_t most) {
  if (is_unset(cell)) return 0;
  const auto number = whole_number(cell);
  if (!number || *number > most) refuse_cell(cell, what, "write it as a plain whole number");
  return *number;
}

bool read_address(std::string cell, Address& address) {
  if (cell.starts_with('[') && cell.ends_with(']')) cell = cell.substr(1, cell.size() - 2);
  if (inet_pton(AF_INET, cell.c_str(), address.data()) == 1) return false;
  if (inet_pton(AF_INET6, cell.c_str(), address.data()) == 1) return true;
  refuse_cell(cell, "IP address",
              cell.find("..") != std::string::npos ? "have nfdump write it whole, with -6"
                                                   : "save the column as text, one address a cell");
}

std::uint8_t read_protocol(const LogRow& row, bool ipv6) {
  const std::string& cell = is_unset(row[proto_number]) ? row[proto] : row[proto_number];
  if (const auto number = whole_number(cell); number && *number < 256) {
    return static_cast<std::uint8_t>(*number);
  }
  const std::string name = letters_and_digits(cell);
  if (name == "icmp6" || (name == "icmp" && ipv6)) return ip_proto::icmpv6;
  if (name == "unknowntransport") return 255;  // Zeek's, with no ip_proto column
  for (const auto& [number, known] : protocol_names) {
    if (name == known) return number;
  }
  protoent entry{};
  protoent* found = nullptr;
  std::array<char, 1024> room{};
  getprotobyname_r(name.c_str(), &entry, room.data(), room.size(), &found);
  if (found == nullptr)
    refuse_cell(cell, "IP protocol", "write its number, as 'nfdump -o json' does");
  return static_cast<std::uint8_t>(entry.p_proto);
}

// flowtab has type * 256 + code as the destination port, and nfdump that or "type.code". Zeek has
// the type as the source port, and then the code, or the counterpart of a request or a reply.
std::uint16_t read_icmp(const LogRow& row, std::uint8_t protocol) {
  const auto join = [](const std::string& type, const std::string& code) {
    return static_cast<std::uint16_t>((count_in(type, "ICMP type", 255) << 8) |
                                      count_in(code, "ICMP code", 255));
  };
  if (!is_unset(row[icmp_type])) return join(row[icmp_type], row[icmp_code]);
  const std::vector<std::string> parts = split(row[dst_port], '.');
  const std::uint64_t type = count_in(row[src_port], "port", 65535);
  if (type == 0 && parts.size() == 2 && parts[0].size() <= 3 && parts[1].size() < 3) {
    return join(parts[0], parts[1]);
  }
  const std::uint64_t second = count_in(row[dst_port], "port", 65535);
  if (type == 0 || type > 255) return static_cast<std::uint16_t>(second);
  const bool paired =
      icmp_request_for(protocol, static_cast<std::uint8_t>(second)) == static_cast<int>(type) ||
      (protocol == ip_proto::icmpv6 && second >= 128);
  return static_cast<std::uint16_t>((type << 8) | (paired ? 0 : second & 0xff));
}

}  // namespace

std::optional<LogColumn> log_column_named(std::string_view name) {
  static const auto columns = [] {
    constexpr std::array<std::string_view, log_column_count> names{
        "srcip sa srcaddr src4addr src6addr idorigh sourceip sourceipv4address sourceipv6address",
        "dstip da dstaddr dst4addr dst6addr idresph destinationip destinationipv4address "
        "destinationipv6address",
        "srcport sp idorigp sourceport sourcetransportport",
        "dstport dp idrespp destinationport destinationtransportport",
        "proto pr protocol protocolidentifier",
        "ipproto",
        "icmptype",
        "icmpcode",
        "firsttime ts first tfirst firstseen starttime flowstartmilliseconds",
        "lasttime te last tlast lastseen endtime flowendmilliseconds",
        "duration td",
        "packets ipkt inpackets origpkts packetdeltacount",
        "revpackets opkt outpackets resppkts",
        "endreason"};
    std::map<std::string, LogColumn> all;
    for (std::size_t i = 0; i < names.size(); ++i) {
      for (const std::string& each : split(names[i], ' ')) all[each] = static_cast<LogColumn>(i);
    }
    return all;
  }();
  const auto found = columns.find(letters_and_digits(name));
  return found == columns.end() ? std::nullopt : std::optional(found->second);
}

void add_log_row(const LogRow& row, FlowLog& log) {
  // Such as a row of totals.
  if (is_unset(row[dst]) && row[src].find_first_of("0123456789:") == std::string::npos)
    return log.skip("records with no IP addresses");
  if (letters_and_digits(row[end_reason]) == "merged") return log.skip("sums of flows");
  LoggedFlow flow{{}, count_in(row[packets], "number of packets", UINT64_MAX), UINT64_MAX, 0};
  FiveTuple& tuple = flow.tuple;
  tuple.ipv6 = read_address(row[src], tuple.src);
  if (read_address(row[dst], tuple.dst) != tuple.ipv6) {
    refuse_cell(row[dst], "address of the source's IP version", "check the columns");
  }
  tuple.proto = read_protocol(row, tuple.ipv6);
  if (ip_proto::is_icmp(tuple.proto)) {
    tuple.dst_port = read_icmp(row, tuple.proto);
  } else if (ip_proto::has_ports(tuple.proto)) {
    for (const LogColumn column : {src_port, dst_port}) {
      if (row[column].empty()) throw Damage("a port is missing; write both ports of every flow");
      (column == src_port ? tuple.src_port : tuple.dst_port) =
          static_cast<std::uint16_t>(count_in(row[column], "port", 65535));
    }
  }
  if (!is_unset(row[start])) {
    flow.first_time = read_log_time(row[start]);
    if (!is_unset(row[end])) {
      flow.last_time = read_log_time(row[end]);
    } else if (!is_unset(row[duration])) {
      flow.last_time = flow.first_time + read_log_duration(row[duration]);
    }
  }
  log.add(flow, count_in(row[reverse_packets], "number of packets", UINT64_MAX));
}

}  // namespace flowtab
