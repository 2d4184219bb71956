#include "audit/flowlog/log_columns.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <unordered_map>
#include <utility>

#include "audit/flowlog/bad_cell.hpp"
#include "support/cells.hpp"
#include "support/text.hpp"

namespace flowtab {
namespace {

struct ColumnNames {
  ColumnMeaning meaning;
  std::string_view names;
};

constexpr std::string_view strict_names =
    "srcip sa srcaddr src4addr src6addr idorigh sourceip sourceipv4address sourceipv6address "
    "dstip da dstaddr dst4addr dst6addr idresph destinationip destinationipv4address "
    "destinationipv6address srcport sp idorigp sourceport sourcetransportport dstport dp idrespp "
    "destinationport destinationtransportport proto pr protocol protocolidentifier ipproto "
    "icmptype icmpcode firsttime ts first tfirst firstseen starttime flowstartmilliseconds "
    "lasttime te last tlast lastseen endtime flowendmilliseconds duration td packets ipkt "
    "inpackets origpkts packetdeltacount revpackets opkt outpackets resppkts";

std::unordered_map<std::string, ColumnMeaning> known_columns() {
  using enum LogColumn;
  constexpr std::uint32_t nano = 1;
  constexpr std::uint32_t micro = 1000;
  constexpr std::uint32_t milli = 1'000'000;
  constexpr std::uint32_t whole = 1'000'000'000;
  constexpr auto table = std::to_array<ColumnNames>({
      // AWS's srcaddr may be that of an interface on the way, and pkt-srcaddr is the packet's own.
      {{src, 0}, "pktsrcaddr"},
      {{dst, 0}, "pktdstaddr"},
      {{src, 1},
       "srcip sa sip saddr srcaddr src4addr src6addr idorigh ipsrc sourceip sourceaddress "
       "sourceipv4address sourceipv6address ipv4srcaddr ipv6srcaddr element8 element27"},
      {{dst, 1},
       "dstip da dip daddr dstaddr dst4addr dst6addr idresph ipdst destip destinationip "
       "destinationaddress destinationipv4address destinationipv6address ipv4dstaddr ipv6dstaddr "
       "element12 element28"},
      {{src_port},
       "srcport sp sport idorigp portsrc sourceport sourcetransportport l4srcport ipsrcport "
       "element7"},
      {{dst_port},
       "dstport dp dport dsport idrespp portdst destport destinationport destinationtransportport "
       "l4dstport ipdstport element11"},
      // Zeek's proto may say only "unknown_transport".
      {{proto, 0}, "ipproto"},
      {{proto, 1}, "proto pr pro protocol protocolidentifier element4"},
      {{proto, 2}, "protoname protocolmap"},
      {{icmp_type}, "icmptype itype ity element32"},
      {{icmp_code}, "icmpcode icode ico"},

      {{start, 0, nano}, "timeflowstartns flowstartnanoseconds"},
      {{end, 0, nano}, "timeflowendns flowendnanoseconds"},
      {{start, 1, micro}, "flowstartmicroseconds"},
      {{end, 1, micro}, "flowendmicroseconds"},
      {{start, 2, milli},
       "flowstartmilliseconds timeflowstartms bidirectionalfirstseenms element152"},
      {{end, 2, milli}, "flowendmilliseconds timeflowendms bidirectionallastseenms element153"},
      {{start, 3, milli}, "src2dstfirstseenms"},
      {{end, 3, milli}, "src2dstlastseenms"},
      {{reverse_start, 0, milli}, "dst2srcfirstseenms"},
      {{start, 4}, "timestampmin flowstart netflowstart"},
      {{end, 4}, "timestampmax flowend netflowend"},
      {{start, 5},
       "firsttime ts first tfirst firstseen starttime stime stimemsec timestampstart "
       "timeflowstart flowstartseconds flowstartsec element150"},
      {{end, 5},
       "lasttime te last tlast lastseen endtime etime etimemsec ltime timestampend timeflowend "
       "flowendseconds flowendsec element151"},
      {{start, 6}, "start firstswitched element22"},
      {{end, 6}, "end lastswitched element21"},
      {{start, 7}, "timestamp"},
      {{logged, 0, nano}, "timereceivedns"},
      {{logged, 1}, "timereceived timestamparrival"},
      {{logged, 2}, "timestampexport received tr"},
      {{logged, 3}, "stampinserted"},
      {{duration, 0, micro}, "flowdurationmicroseconds"},
      {{duration, 1, milli}, "flowdurationmilliseconds bidirectionaldurationms durationms"},
      {{duration, 2, whole}, "duration td dur durat durmsec"},
      {{duration, 3, micro, true}, "flowduration"},

      {{packets, 0},
       "ipkt inpkts inpackets origpkts packetdeltacount srcpkts spkts src2dstpackets "
       "flowpktstoserver pktstoserver netflowpkts element2"},
      {{packets, 1, 0, true},
       "totalfwdpackets totalfwdpacket totfwdpkts totalfwdpkts totalfpackets fwdpacketscount"},
      {{packets, 2}, "packets pkts packettotalcount"},
      {{reverse_packets, 0},
       "revpackets opkt outpkts outpackets resppkts reversepacketdeltacount dstpkts dpkts "
       "dst2srcpackets flowpktstoclient pktstoclient element24"},
      {{reverse_packets, 1},
       "totalbackwardpackets totalbwdpackets totalbwdpacket totbwdpkts totalbwdpkts totalbpackets "
       "bwdpacketscount reversepackettotalcount"},
      {{total_packets}, "totpkts totalpackets bidirectionalpackets"},
      {{bytes, 0},
       "ibyt inbytes origipbytes octetdeltacount srcbytes sbytes src2dstbytes flowbytestoserver "
       "bytestoserver netflowbytes element1"},
      {{reverse_bytes, 0},
       "revbytes obyt outbytes respipbytes reverseoctetdeltacount dstbytes dbytes dst2srcbytes "
       "flowbytestoclient bytestoclient element23"},
      {{bytes, 1}, "bytes octettotalcount"},
      {{reverse_bytes, 1}, "reverseoctettotalcount"},
      // These count only the payload.
      {{bytes, 2},
       "origbytes totallengthoffwdpackets totallengthoffwdpacket totlenfwdpkts totalfpktl"},
      {{reverse_bytes, 2},
       "respbytes totallengthofbwdpackets totallengthofbwdpacket totlenbwdpkts totalbpktl"},
      {{total_bytes}, "totbytes totalbytes bidirectionalbytes"},

      {{direction}, "dir"},
      {{sampling, 0}, "samplingrate"},
      {{sampling, 1}, "samplinginterval element34"},
      {{end_reason}, "endreason"},
      {{event_type}, "eventtype"},
      {{log_status}, "logstatus"},
  });
  std::unordered_map<std::string, ColumnMeaning> all;
  for (const auto& [meaning, names] : table) {
    for (const std::string& name : split(names, ' ')) all[name] = meaning;
  }
  for (const std::string& name : split(strict_names, ' ')) all.at(name).strict = true;
  return all;
}

// pmacct writes a time that it does not know as zeros.
bool is_unset(std::string_view cell) {
  return cell.empty() || cell == "-" || cell == "null" || cell.starts_with("0000-00-00");
}

// A log with columns for both IP versions fills one pair with zeros.
bool is_filler(LogColumn column, std::string_view cell) {
  return (column == LogColumn::src || column == LogColumn::dst) &&
         (cell == "::" || cell == "0.0.0.0");
}

}  // namespace

ColumnMeaning log_column_named(std::string_view name) {
  static const auto columns = known_columns();
  const auto found = columns.find(letters_and_digits(name));
  return found == columns.end() ? ColumnMeaning{} : found->second;
}

LogColumn seems_to_count(std::string_view name) {
  const std::string plain = letters_and_digits(name);
  const auto has_any = [&](std::initializer_list<std::string_view> words) {
    return std::ranges::any_of(words,
                               [&](auto word) { return plain.find(word) != std::string::npos; });
  };
  // Rates, statistics and parts of a count are not the count.
  if (name.ends_with("/s") || name.ends_with("_s") ||
      has_any({"min", "max", "mean", "avg", "average", "std", "var", "rate", "persec", "size",
               "lost", "missed", "retrans", "subflow", "win", "aws", "pktsrc"})) {
    return LogColumn::unknown;
  }
  if (has_any({"byt", "octet"})) return LogColumn::bytes;
  return has_any({"pkt", "packet"}) ? LogColumn::packets : LogColumn::unknown;
}

void LogRow::set(const ColumnMeaning& meaning, std::string_view name, std::string_view value) {
  if (meaning.column == LogColumn::unknown || value.empty()) return;
  Cell& held = cells_[static_cast<std::size_t>(meaning.column)];
  const auto worth = [&](std::string_view text, int rank) {
    if (is_unset(text)) return text.empty() ? 0 : 1;
    return is_filler(meaning.column, text) ? 2 : 1000 - rank;
  };
  const int before = worth(held.text, held.meaning.rank);
  const int now = worth(value, meaning.rank);
  if (now == before && now > 2 && held.text != value) {
    clash_ = true;
    if (meaning.strict && held.meaning.strict) {
      clashing_name_ = trimmed(name);
      clashing_value_ = value;
    }
  }
  Cell& outranked = strict_cells_[static_cast<std::size_t>(meaning.column)];
  if (now > before || (now == before && meaning.strict)) {
    if (held.meaning.strict) outranked = held;
    held.text = value;
    held.meaning = meaning;
  } else if (meaning.strict) {
    outranked = {std::string(value), meaning};
  }
}

void LogRow::drop(LogColumn column) {
  const auto index = static_cast<std::size_t>(column);
  cells_[index] = std::exchange(strict_cells_[index], {});
}

void LogRow::clear() {
  for (auto* cells : {&cells_, &strict_cells_}) {
    for (Cell& each : *cells) {
      each.text.clear();
      each.meaning = {};
    }
  }
  clash_ = false;
  clashing_value_.clear();
}

bool LogRow::check_clash() const {
  if (clashing_value_.empty()) return clash_;
  throw BadCell(clashing_value_, fmt::format("in the column '{}' differs from another column for "
                                             "the same thing; remove one of them",
                                             clashing_name_));
}

bool LogRow::has(LogColumn column) const { return !is_unset((*this)[column]); }

}  // namespace flowtab
