#include "report/traffic/rankings.hpp"

#include <fmt/core.h>
#include <netdb.h>

#include <unordered_map>

#include "record/digits.hpp"
#include "record/protocol_names.hpp"
#include "support/text.hpp"

namespace flowtab::report {
namespace {

using Cells = std::vector<std::string>;

constexpr std::size_t ranking_rows = 100;

template <class Key, class Describe>
Ranking rank(Ranking ranking, const TopByBytes<Key>& sums, Describe describe) {
  ranking.floor = sums.floor();
  const auto top = sums.template top<ranking_rows>();
  for (const auto* entry : top.items()) {
    Volume volume = entry->value;
    // A flow counts with its first part, which may be forgotten by now or have had no name.
    volume.flows = std::max<std::uint64_t>(volume.flows, 1);
    ranking.rows.push_back({describe(entry->key), volume, entry->error});
  }
  return ranking;
}

Cells service_cells(const Service& service) {
  const auto proto = static_cast<std::uint8_t>(service.proto);
  const std::string name = protocol_name(proto);
  if (ip_proto::is_icmp(proto)) return {fmt::format("{} type {}", name, service.port), ""};
  if (!ip_proto::has_ports(proto)) return {name, ""};
  servent entry{};
  servent* found = nullptr;
  std::array<char, 1024> room{};
  getservbyport_r(htons(service.port), name.c_str(), &entry, room.data(), room.size(), &found);
  return {fmt::format("{}/{}", name, service.port), found == nullptr ? "" : entry.s_name};
}

Ranking rank_hosts(const Digest& digest) {
  const bool placed = !digest.countries.empty() || !digest.networks.empty();
  std::unordered_map<std::uint64_t, std::string_view> labels;
  for (const auto& entry : digest.labels.entries()) {
    labels[label_hash(entry.key.view())] = entry.key.view();
  }
  const auto shown = [&](Cells all) {
    if (!placed) all.resize(2);
    if (digest.labels.empty()) all.erase(all.begin() + 1);
    return all;
  };
  return rank(
      {"hosts", "Hosts", "Sent and received.", shown({"host", "label", "country", "AS"})},
      digest.hosts, [&](const Host& host) {
        return shown({address_text(host.address, host.ipv6), std::string(labels[host.label]),
                      host.country.data(), host.asn == 0 ? "" : std::to_string(host.asn)});
      });
}

Ranking rank_labels(const Digest& digest) {
  Ranking ranking = rank({"labels", "Labels", "Of either end.", {"label"}}, digest.labels,
                         [](const auto& label) { return Cells{std::string(label.view())}; });
  ranking.ways = {"received", "sent"};
  return ranking;
}

// Such as the countries of hosts, when only their ASes are known.
void drop_empty_columns(Section& section) {
  for (std::size_t column = section.alignment.size(); column-- > 1;) {
    const auto is_empty = [&](const Cells& row) { return row[column].empty(); };
    if (!std::all_of(section.rows.begin() + 1, section.rows.end(), is_empty)) continue;
    section.alignment.erase(column, 1);
    for (Cells& row : section.rows) row.erase(row.begin() + static_cast<std::ptrdiff_t>(column));
  }
}

Ranking rank_protocols(const Digest& digest) {
  TopByBytes<std::uint8_t> protocols(256);
  for (std::size_t i = 0; i < digest.protocols.size(); ++i) {
    if (digest.protocols[i].packets != 0)
      protocols.add(static_cast<std::uint8_t>(i), digest.protocols[i]);
  }
  return rank({"protocols", "Protocols", "As the IP header names them.", {"protocol"}}, protocols,
              [](std::uint8_t proto) { return Cells{protocol_name(proto)}; });
}

}  // namespace

std::vector<Ranking> rankings(const Digest& digest, bool has_directions) {
  std::vector all{
      rank_labels(digest),
      rank_hosts(digest),
      rank({"server_names",
            "Server names",
            "As the connection gives them, or else as its client asked DNS.",
            {"name"}},
           digest.names, [](const auto& name) { return Cells{std::string(name.view())}; }),
      rank({"conversations",
            "Conversations",
            "Both directions between two hosts.",
            {"host", "peer"}},
           digest.conversations,
           [](const HostPair& pair) {
             return Cells{address_text(pair.ends[0], pair.ipv6),
                          address_text(pair.ends[1], pair.ipv6)};
           }),
      rank({"services", "Services", "By the server's port.", {"service", "usual use"}},
           digest.services, service_cells),
      rank_protocols(digest),
      rank({"countries", "Countries", "Of either end.", {"country"}}, digest.countries,
           [](const auto& code) { return Cells{code.data()}; }),
      rank({"networks", "Autonomous systems", "Of either end.", {"AS"}}, digest.networks,
           [](std::uint32_t asn) { return Cells{std::to_string(asn)}; })};
  std::erase_if(all, [](const Ranking& ranking) { return ranking.rows.empty(); });
  for (Ranking& ranking : all) {
    if (has_directions && ranking.ways.empty()) ranking.ways = site_ways();
  }
  return all;
}

Section as_section(const Ranking& ranking, std::uint64_t total_bytes) {
  const bool sketched = ranking.floor != 0;
  Section section{std::string(ranking.title),
                  std::string(ranking.note),
                  std::string(ranking.columns.size(), 'l') + "bv" +
                      std::string(ranking.ways.size(), 'v') + (sketched ? "rrv" : "rr"),
                  {ranking.columns}};
  Cells& headings = section.rows[0];
  headings.insert(headings.end(), {"share", "bytes"});
  headings.insert(headings.end(), ranking.ways.begin(), ranking.ways.end());
  headings.insert(headings.end(), {"packets", "flows"});
  if (sketched) {
    headings.emplace_back("error");
    section.note += fmt::format(
        " From a sketch: a row may lack up to its error, and none "
        "that the sketch dropped has over {}.",
        as_volume(ranking.floor));
  }
  for (const auto& [cells, volume, error] : ranking.rows) {
    Cells& row = section.rows.emplace_back(cells);
    row.insert(row.end(),
               {fmt::format("{:.1f}%", 100 * static_cast<double>(volume.bytes) /
                                           std::max(1.0, static_cast<double>(total_bytes))),
                grouped(volume.bytes)});
    for (const std::uint64_t bytes : {volume.in_bytes, volume.out_bytes}) {
      if (!ranking.ways.empty()) row.push_back(grouped(bytes));
    }
    row.insert(row.end(), {grouped(volume.packets), grouped(volume.flows)});
    if (sketched) row.push_back(grouped(error));
  }
  drop_empty_columns(section);
  return section;
}

}  // namespace flowtab::report
