#include "report/traffic/digest.hpp"

#include "dataplane/meter/service_ports.hpp"

namespace flowtab::report {
namespace {

bool holds(const FlowRecord& record, Group group) {
  return record.details != nullptr && (record.details->groups & group) != 0;
}

// A one-way record does not say which end serves; where the ports do not either, the lower does.
Service service_of(const FlowRecord& record, bool biflow) {
  const FiveTuple& tuple = record.tuple;
  if (ip_proto::is_icmp(tuple.proto)) {
    return {tuple.proto, static_cast<std::uint16_t>(tuple.dst_port >> 8)};
  }
  const bool source_serves = is_service_port(tuple.src_port) != is_service_port(tuple.dst_port)
                                 ? is_service_port(tuple.src_port)
                                 : tuple.src_port < tuple.dst_port;
  return {tuple.proto,
          source_serves && !biflow && record.merged_flows == 0 ? tuple.src_port : tuple.dst_port};
}

void add_hosts(Digest& digest, const FlowRecord& record, const Volume& volume) {
  const FiveTuple& tuple = record.tuple;
  std::array ends{Host{tuple.src, 0, {}, tuple.ipv6}, Host{tuple.dst, 0, {}, tuple.ipv6}};
  for (std::size_t side = 0; side < 2 && holds(record, group_geo); ++side) {
    const Place& place = record.details->places[side];
    ends[side].asn = place.asn;
    std::ranges::copy(place.country.view(), ends[side].country.begin());
    if (!place.country.empty() && (side == 0 || ends[0].country != ends[1].country)) {
      digest.countries.add(ends[side].country, volume);
    }
    if (place.asn != 0 && (side == 0 || ends[0].asn != place.asn))
      digest.networks.add(place.asn, volume);
  }
  const bool is_sum = record.merged_flows != 0;
  if (!is_sum || tuple.dst != Address{}) digest.hosts.add(ends[1], volume);
  if (is_sum) return;
  if (tuple.src != tuple.dst) digest.hosts.add(ends[0], volume);
  digest.conversations.add(
      {{std::min(tuple.src, tuple.dst), std::max(tuple.src, tuple.dst)}, tuple.ipv6}, volume);
}

void add_details(Digest& digest, const FlowRecord& record, const Volume& volume) {
  if (holds(record, group_names) && !record.details->names.server_name.empty()) {
    digest.names.add(record.details->names.server_name.view(), volume);
  } else if (holds(record, group_resolved)) {
    digest.names.add(record.details->resolved_name.view(), volume);
  }
  if (!holds(record, group_tcp)) return;
  const TcpHealth& tcp = record.details->tcp;
  if (tcp.has_client_rtt) digest.client_round_trips.add(tcp.client_rtt);
  if (tcp.has_server_rtt) digest.server_round_trips.add(tcp.server_rtt);
}

}  // namespace

void Digest::add(Records records, bool biflow) {
  for (const FlowRecord& record : records) {
    const Volume volume{record.all_bytes(), record.all_packets(), record.flows()};
    total += volume;
    ipv6_bytes += record.tuple.ipv6 ? volume.bytes : 0;
    first_time = std::min(first_time, record.first_time);
    last_time = std::max(last_time, record.last_time);
    protocols[record.tuple.proto] += volume;
    starts.at(record.first_time).flows += volume.flows;
    services.add(service_of(record, biflow), volume);
    add_hosts(*this, record, volume);
    add_details(*this, record, volume);
    if (record.merged_flows != 0) continue;
    sizes.add(volume.bytes);
    durations.add(record.last_time - record.first_time);
  }
}

void Digest::add(const Digest& other) {
  total += other.total;
  ipv6_bytes += other.ipv6_bytes;
  first_time = std::min(first_time, other.first_time);
  last_time = std::max(last_time, other.last_time);
  for (std::size_t i = 0; i < protocols.size(); ++i) protocols[i] += other.protocols[i];
  const auto merge = [&](auto... part) { ((this->*part).add(other.*part), ...); };
  merge(&Digest::hosts, &Digest::conversations, &Digest::services, &Digest::names,
        &Digest::countries, &Digest::networks, &Digest::sizes, &Digest::durations,
        &Digest::client_round_trips, &Digest::server_round_trips, &Digest::starts);
}

}  // namespace flowtab::report
