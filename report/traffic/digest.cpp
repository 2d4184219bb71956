#include "report/traffic/digest.hpp"

#include "dataplane/meter/service_ports.hpp"
#include "monitor/record_names.hpp"

namespace flowtab::report {
namespace {

void add_hosts(Digest& digest, const FlowRecord& record, const Volume& volume) {
  const FiveTuple& tuple = record.tuple;
  std::array ends{Host{tuple.src, label_hash(label_of_end(record, 0)), 0, {}, tuple.ipv6},
                  Host{tuple.dst, label_hash(label_of_end(record, 1)), 0, {}, tuple.ipv6}};
  for (std::size_t side = 0; side < 2 && has_details_of(record, group_geo); ++side) {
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

void add_to_labels(Digest& digest, const FlowRecord& record, Volume volume) {
  const std::string_view source = label_of_end(record, 0);
  const std::string_view destination = label_of_end(record, 1);
  const bool same = source == destination;
  volume.out_bytes = same ? volume.bytes : record.bytes;
  volume.in_bytes = same ? volume.bytes : record.rev_bytes;
  if (!source.empty()) digest.labels.add(source, volume);
  std::swap(volume.in_bytes, volume.out_bytes);
  if (!destination.empty() && !same) digest.labels.add(destination, volume);
}

void add_traffic(Digest& digest, const FlowRecord& record, bool biflow) {
  const Volume volume = volume_of(record);
  digest.total += volume;
  digest.ipv6_bytes += record.tuple.ipv6 ? volume.bytes : 0;
  digest.first_time = std::min(digest.first_time, record.first_time);
  digest.last_time = std::max(digest.last_time, record.last_time);
  digest.protocols[record.tuple.proto] += volume;
  digest.starts.at(record.first_time).flows += volume.flows;
  digest.services.add(service_of(record, biflow), volume);
  add_hosts(digest, record, volume);
  add_to_labels(digest, record, volume);
  if (const std::string_view name = name_of_server(record); !name.empty()) {
    digest.names.add(name, volume);
  }
}

void add_to_classes(Digest& digest, const FlowRecord& record) {
  digest.sizes.add(record.all_bytes());
  digest.durations.add(record.last_time - record.first_time);
  if (!has_details_of(record, group_tcp)) return;
  const TcpHealth& tcp = record.details->tcp;
  if (tcp.has_client_rtt) digest.client_round_trips.add(tcp.client_rtt);
  if (tcp.has_server_rtt) digest.server_round_trips.add(tcp.server_rtt);
}

}  // namespace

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

Volume volume_of(const FlowRecord& record) {
  const auto going = [&](Direction way) {
    if (record.direction == way) return record.bytes;
    return record.direction == reversed(way) ? record.rev_bytes : 0;
  };
  return {record.all_bytes(), record.all_packets(),
          record.stage == Stage::later_part ? 0 : record.flows(), going(Direction::in),
          going(Direction::out)};
}

void Digest::add(Records records, bool biflow) {
  for (const FlowRecord& record : records) {
    if (record.stage != Stage::told) add_traffic(*this, record, biflow);
    if (!record.is_part() && record.merged_flows == 0) add_to_classes(*this, record);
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
        &Digest::countries, &Digest::networks, &Digest::labels, &Digest::sizes, &Digest::durations,
        &Digest::client_round_trips, &Digest::server_round_trips, &Digest::starts);
}

}  // namespace flowtab::report
