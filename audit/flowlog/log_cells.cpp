#include "audit/flowlog/log_cells.hpp"

#include <arpa/inet.h>
#include <fmt/core.h>
#include <netdb.h>

#include <algorithm>
#include <map>

#include "audit/flowlog/bad_cell.hpp"
#include "record/biflow.hpp"
#include "record/protocol_names.hpp"
#include "support/cells.hpp"
#include "support/text.hpp"

namespace flowtab {
namespace {

[[noreturn]] void refuse_cell(std::string_view cell, std::string_view what, std::string_view cure) {
  throw BadCell(cell, fmt::format("is no {}; {}", what, cure));
}

bool starts_with_letter(const std::string& cell) {
  return std::isalpha(static_cast<unsigned char>(cell[0])) != 0;
}

std::uint64_t count_in_cell(const std::string& cell, std::string_view what, std::uint64_t most) {
  const auto number = whole_number(cell);
  if (!number || *number > most) refuse_cell(cell, what, "write it as a plain whole number");
  return *number;
}

bool read_address(std::string cell, Address& address) {
  if (cell.starts_with('[') && cell.ends_with(']')) cell = cell.substr(1, cell.size() - 2);
  if (inet_pton(AF_INET, cell.c_str(), address.data()) == 1) return false;
  if (inet_pton(AF_INET6, cell.c_str(), address.data()) == 1) return true;
  if (cell.ends_with('*')) refuse_cell(cell, "IP address", "have ra write it whole, with -c ,");
  refuse_cell(cell, "IP address",
              cell.find("..") != std::string::npos ? "have nfdump write it whole, with -6"
                                                   : "save the column as text, one address a cell");
}

// Argus keeps flows of ARP and other link protocols, and records of its own state.
bool is_of_link_layer(const LogRow& row) {
  const std::string name = letters_and_digits(row[LogColumn::proto]);
  const std::string& source = row[LogColumn::src];
  return name == "arp" || name == "rarp" || name == "man" ||
         (std::ranges::count(source, ':') == 5 && source.find("::") == std::string::npos &&
          source.size() <= 17);
}

std::map<std::string, std::uint8_t> protocols_by_name() {
  std::map<std::string, std::uint8_t> all{{"hopopt", 0},
                                          {"ipencap", 4},
                                          {"ipv4", 4},
                                          {"ipv6route", 43},
                                          {"ipv6frag", 44},
                                          {"icmp6", 58},
                                          {"ipv6icmp", 58},
                                          {"ipv6nonxt", 59},
                                          {"ipv6opts", 60},
                                          {"ospfigp", 89},
                                          {"l2tp", 115},
                                          // Argus names what it finds in UDP.
                                          {"rtp", 17},
                                          {"rtcp", 17},
                                          {"udt", 17},
                                          // Zeek's, with no ip_proto column.
                                          {"unknowntransport", 255}};
  for (const auto& [number, name] : protocol_names) all.emplace(name, number);
  std::array<char, 1024> room{};
  for (int number = 0; number < 256; ++number) {
    protoent entry{};
    protoent* found = nullptr;
    getprotobynumber_r(number, &entry, room.data(), room.size(), &found);
    if (found == nullptr) continue;
    all.emplace(letters_and_digits(entry.p_name), static_cast<std::uint8_t>(number));
    for (char** alias = entry.p_aliases; *alias != nullptr; ++alias) {
      all.emplace(letters_and_digits(*alias), static_cast<std::uint8_t>(number));
    }
  }
  return all;
}

std::optional<std::uint8_t> read_protocol(const std::string& cell, bool ipv6) {
  if (const auto number = whole_number(cell); number && *number < 256) {
    return static_cast<std::uint8_t>(*number);
  }
  if (cell.empty()) throw Damage("a protocol is missing; write the whole 5-tuple of every flow");
  static const auto known = protocols_by_name();
  const auto found = known.find(letters_and_digits(cell));
  if (found != known.end()) {
    return found->second == ip_proto::icmp && ipv6 ? ip_proto::icmpv6 : found->second;
  }
  if (starts_with_letter(cell) || cell == "3pc") return std::nullopt;
  refuse_cell(cell, "IP protocol", "write its number, as 'nfdump -o json' does");
}

std::uint16_t read_port(const LogRow& row, LogColumn column, std::uint8_t protocol, FlowLog& log) {
  const std::string& cell = row[column];
  if (!row.has(column) || !starts_with_letter(cell)) {
    return static_cast<std::uint16_t>(count_in(row, column, "port", 65535));
  }
  servent entry{};
  servent* found = nullptr;
  std::array<char, 1024> room{};
  getservbyname_r(cell.c_str(), protocol_name(protocol).c_str(), &entry, room.data(), room.size(),
                  &found);
  if (found == nullptr) refuse_cell(cell, "port", "write its number, as 'ra -n' does");
  log.assume("ports that are given by name were looked up in this host's /etc/services");
  return ntohs(static_cast<std::uint16_t>(entry.s_port));
}

// flowtab and SiLK have type * 256 + code as the destination port, and nfdump that or "type.code".
// Zeek has the type as the source port, and then the code, or the counterpart of a request or a
// reply. Argus has code * 256 + type there, in hexadecimal.
std::uint16_t read_icmp(const LogRow& row, std::uint8_t protocol) {
  const auto join = [](std::uint64_t type, std::uint64_t code) {
    return static_cast<std::uint16_t>((type << 8) | (code & 0xff));
  };
  const std::uint64_t stated = count_in(row, LogColumn::icmp_type, "ICMP type", 65535);
  const std::uint64_t code = count_in(row, LogColumn::icmp_code, "ICMP code", 255);
  if (stated > 255) return static_cast<std::uint16_t>(stated);  // nProbe's holds the code too
  if (stated != 0 || code != 0) return join(stated, code);
  const std::uint64_t type = count_in(row, LogColumn::src_port, "port", 65535);
  if (is_hexadecimal(row[LogColumn::src_port])) return join(type & 0xff, type >> 8);
  const std::vector<std::string> parts = split(row[LogColumn::dst_port], '.');
  if (type == 0 && parts.size() == 2 && parts[0].size() <= 3 && parts[1].size() < 3) {
    return join(count_in_cell(parts[0], "ICMP type", 255),
                count_in_cell(parts[1], "ICMP code", 255));
  }
  const std::uint64_t second = count_in(row, LogColumn::dst_port, "port", 65535);
  if (type == 0 || type > 255) return static_cast<std::uint16_t>(second);
  const bool paired =
      icmp_request_for(protocol, static_cast<std::uint8_t>(second)) == static_cast<int>(type) ||
      (protocol == ip_proto::icmpv6 && second >= 128);
  return join(type, paired ? 0 : second);
}

void read_addresses(const LogRow& row, FiveTuple& tuple) {
  const bool source_is_ipv6 = read_address(row[LogColumn::src], tuple.src);
  tuple.ipv6 = read_address(row[LogColumn::dst], tuple.dst);
  // An address of zeros may have come from the other version's column.
  if (source_is_ipv6 == tuple.ipv6 || tuple.src == Address{}) return;
  if (tuple.dst != Address{}) {
    refuse_cell(row[LogColumn::dst], "address of the source's IP version", "check the columns");
  }
  tuple.ipv6 = source_is_ipv6;
}

}  // namespace

std::uint64_t count_in(const LogRow& row, LogColumn column, std::string_view what,
                       std::uint64_t most) {
  return row.has(column) ? count_in_cell(row[column], what, most) : 0;
}

bool is_ip_address(const std::string& cell) {
  Address address{};
  return inet_pton(AF_INET, cell.c_str(), address.data()) == 1 ||
         inet_pton(AF_INET6, cell.c_str(), address.data()) == 1;
}

std::optional<FiveTuple> read_five_tuple(const LogRow& row, FlowLog& log) {
  const auto left_out = [&](std::string_view what) {
    log.skip(what);
    return std::nullopt;
  };
  // Such as a row of totals.
  if (!row.has(LogColumn::dst) &&
      row[LogColumn::src].find_first_of("0123456789:") == std::string::npos) {
    return left_out("records with no IP addresses");
  }
  if (is_of_link_layer(row)) return left_out("records of traffic that is not IP");
  FiveTuple tuple{};
  read_addresses(row, tuple);
  const auto protocol = read_protocol(row[LogColumn::proto], tuple.ipv6);
  if (!protocol) return left_out("records with an unknown protocol name; write numbers instead");
  tuple.proto = *protocol;
  if (ip_proto::is_icmp(tuple.proto)) tuple.dst_port = read_icmp(row, tuple.proto);
  if (!ip_proto::has_ports(tuple.proto)) return tuple;
  if (row[LogColumn::src_port].empty() || row[LogColumn::dst_port].empty()) {
    // Argus has none for a stray fragment, and Suricata none for the rarer transports.
    const bool common = tuple.proto == ip_proto::tcp || tuple.proto == ip_proto::udp;
    if (common && !row.has(LogColumn::direction)) {
      throw Damage("a port is missing; write both ports of every flow");
    }
    log.assume_for_flow("with a port missing, taken as 0");
  }
  tuple.src_port = read_port(row, LogColumn::src_port, tuple.proto, log);
  tuple.dst_port = read_port(row, LogColumn::dst_port, tuple.proto, log);
  return tuple;
}

}  // namespace flowtab
