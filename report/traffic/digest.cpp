#include "report/traffic/digest.hpp"

#include "monitor/record_names.hpp"

namespace flowtab::report {
namespace {

/// For the rankings that every record adds to.
struct RankingBatches {
  TopByBytes<Host>::Batch hosts;
  TopByBytes<HostPair>::Batch conversations;
  TopByBytes<Service>::Batch services;
};

void describe_host(const FlowRecord& record, std::size_t side, Host& host) {
  host = {side == 0 ? record.tuple.src : record.tuple.dst, 0, 0, {}, record.tuple.ipv6};
  if (record.details == nullptr) return;
  host.label = label_hash(label_of_end(record, side));
  if (!has_details_of(record, group_geo)) return;
  host.asn = record.details->places[side].asn;
  std::ranges::copy(record.details->places[side].country.view(), host.country.begin());
}

void add_hosts(RankingBatches& batches, const FlowRecord& record, const Volume& volume) {
  const auto as_number = [](const Address& address) {
    return flowtable::detail::Uint128{load_be<std::uint64_t>(address.data())} << 64 |
           load_be<std::uint64_t>(&address[8]);
  };
  const FiveTuple& tuple = record.tuple;
  const auto source = as_number(tuple.src);
  const auto destination = as_number(tuple.dst);
  const bool is_sum = record.merged_flows != 0;
  if (!is_sum || destination != 0) describe_host(record, 1, batches.hosts.add(volume));
  if (is_sum) return;
  if (source != destination) describe_host(record, 0, batches.hosts.add(volume));
  HostPair& pair = batches.conversations.add(volume);
  const auto source_place = static_cast<std::size_t>(source > destination);
  pair.ends[source_place] = tuple.src;
  pair.ends[1 - source_place] = tuple.dst;
  pair.ipv6 = tuple.ipv6;
}

void add_places(Digest& digest, const FlowRecord& record, const Volume& volume) {
  const auto& places = record.details->places;
  for (std::size_t side = 0; side < 2; ++side) {
    const Place& place = places[side];
    if (!place.country.empty() && (side == 0 || places[0].country.view() != place.country.view())) {
      std::array<char, 3> country{};
      std::ranges::copy(place.country.view(), country.begin());
      digest.countries.add(country, volume);
    }
    if (place.asn != 0 && (side == 0 || places[0].asn != place.asn)) {
      digest.networks.add(place.asn, volume);
    }
  }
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

[[gnu::noinline]] void add_details(Digest& digest, const FlowRecord& record) {
  const Volume volume = volume_of(record);
  if (has_details_of(record, group_geo)) add_places(digest, record, volume);
  add_to_labels(digest, record, volume);
  if (const std::string_view name = name_of_server(record); !name.empty()) {
    digest.names.add(name, volume);
  }
}

void add_traffic(Digest& digest, RankingBatches& batches, const FlowRecord& record, bool biflow) {
  const Volume volume = volume_of(record);
  digest.total += volume;
  digest.ipv6_bytes += record.tuple.ipv6 ? volume.bytes : 0;
  digest.first_time = std::min(digest.first_time, record.first_time);
  digest.last_time = std::max(digest.last_time, record.last_time);
  digest.protocols[record.tuple.proto] += volume;
  digest.starts.at(record.first_time).flows += volume.flows;
  batches.services.add(volume) = service_of(record, biflow);
  add_hosts(batches, record, volume);
  if (record.details != nullptr) add_details(digest, record);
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

[[gnu::flatten]] void Digest::add(Records records, bool biflow) {
  RankingBatches batches{TopByBytes<Host>::Batch(hosts), TopByBytes<HostPair>::Batch(conversations),
                         TopByBytes<Service>::Batch(services)};
  for (const FlowRecord& record : records) {
    if (record.stage != Stage::told) add_traffic(*this, batches, record, biflow);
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
