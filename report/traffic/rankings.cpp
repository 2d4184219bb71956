#include "report/traffic/rankings.hpp"

#include <fmt/core.h>
#include <netdb.h>

#include "record/digits.hpp"
#include "record/protocol_names.hpp"
#include "support/text.hpp"

namespace flowtab::report {
namespace {

using Labels = std::vector<std::string>;

constexpr std::size_t ranking_rows = 100;

template <class Key, class Label>
Ranking rank(Ranking ranking, const TopByBytes<Key>& sums, Label label) {
  ranking.floor = sums.floor();
  const auto top = sums.template top<ranking_rows>();
  for (const auto* entry : top.items()) {
    ranking.rows.push_back({label(entry->key), entry->value, entry->error});
  }
  return ranking;
}

Labels service_labels(const Service& service) {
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
  return rank({"hosts", "Hosts", "Sent and received.",
               placed ? Labels{"host", "country", "AS"} : Labels{"host"}},
              digest.hosts, [&](const Host& host) {
                Labels labels{address_text(host.address, host.ipv6), host.country.data(),
                              host.asn == 0 ? "" : std::to_string(host.asn)};
                labels.resize(placed ? 3 : 1);
                return labels;
              });
}

Ranking rank_protocols(const Digest& digest) {
  TopByBytes<std::uint8_t> protocols(256);
  for (std::size_t i = 0; i < digest.protocols.size(); ++i) {
    if (digest.protocols[i].packets != 0)
      protocols.add(static_cast<std::uint8_t>(i), digest.protocols[i]);
  }
  return rank({"protocols", "Protocols", "As the IP header names them.", {"protocol"}}, protocols,
              [](std::uint8_t proto) { return Labels{protocol_name(proto)}; });
}

}  // namespace

std::vector<Ranking> rankings(const Digest& digest) {
  std::vector all{
      rank_hosts(digest),
      rank({"server_names",
            "Server names",
            "As the connection gives them, or else as its client asked DNS.",
            {"name"}},
           digest.names, [](const auto& name) { return Labels{std::string(name.view())}; }),
      rank({"conversations",
            "Conversations",
            "Both directions between two hosts.",
            {"host", "peer"}},
           digest.conversations,
           [](const HostPair& pair) {
             return Labels{address_text(pair.ends[0], pair.ipv6),
                           address_text(pair.ends[1], pair.ipv6)};
           }),
      rank({"services", "Services", "By the server's port.", {"service", "usual use"}},
           digest.services, service_labels),
      rank_protocols(digest),
      rank({"countries", "Countries", "Of either end.", {"country"}}, digest.countries,
           [](const auto& code) { return Labels{code.data()}; }),
      rank({"networks", "Autonomous systems", "Of either end.", {"AS"}}, digest.networks,
           [](std::uint32_t asn) { return Labels{std::to_string(asn)}; })};
  std::erase_if(all, [](const Ranking& ranking) { return ranking.rows.empty(); });
  return all;
}

Section as_section(const Ranking& ranking, std::uint64_t total_bytes) {
  const bool sketched = ranking.floor != 0;
  Section section{std::string(ranking.title),
                  std::string(ranking.note),
                  std::string(ranking.columns.size(), 'l') + (sketched ? "rrrrr" : "brrr"),
                  {ranking.columns}};
  section.rows[0].insert(section.rows[0].end(), {"share", "bytes", "packets", "flows"});
  if (sketched) {
    section.rows[0].emplace_back("error");
    section.note += fmt::format(
        " From a sketch: a row may lack up to its error in bytes, and none "
        "that the sketch dropped has over {}.",
        grouped(ranking.floor));
  }
  for (const auto& [labels, volume, error] : ranking.rows) {
    Labels& row = section.rows.emplace_back(labels);
    row.insert(row.end(),
               {fmt::format("{:.1f}%", 100 * static_cast<double>(volume.bytes) /
                                           std::max(1.0, static_cast<double>(total_bytes))),
                grouped(volume.bytes), grouped(volume.packets), grouped(volume.flows)});
    if (sketched) row.push_back(grouped(error));
  }
  return section;
}

}  // namespace flowtab::report
