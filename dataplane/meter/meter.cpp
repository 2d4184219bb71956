#include "dataplane/meter/meter.hpp"

namespace flowtab {

Meter::Meter(const MeterOptions& options, unsigned core, RecordRing& ring,
             flowtable::RandomSource& random)
    : state_{options, static_cast<std::uint16_t>(core),
             ring,    flowtable::RotatingBloom(options.bloom_keys(), MeterOptions::bloom_rate),
             {},      {},
             {}} {
  if ((options.groups & group_names) != 0) {
    state_.inspector = std::make_unique<Inspector>(options.live);
    if (options.live) state_.inspector->reserve_names(2ULL * options.capacity);  // IPv4 and IPv6
  }
  auto& [ipv4, ipv6, ipv4_networks, ipv6_networks] = caches_;
  auto& [first, second] = state_.stats.tables;
  if (options.separate_networks) {
    ipv4_networks = std::make_unique<FlowCache<ipv4_network_key>>(state_, first, random);
    ipv6_networks = std::make_unique<FlowCache<ipv6_network_key>>(state_, second, random);
  } else {
    ipv4 = std::make_unique<FlowCache<ipv4_key>>(state_, first, random);
    ipv6 = std::make_unique<FlowCache<ipv6_key>>(state_, second, random);
  }
  state_.stats.choices = options.choices;
  if (options.sends_parts) ring.expect_parts();
  if (options.samplers != nullptr) {
    state_.sampler = &options.samplers->at(core);
    state_.sampler->attach([this](const TrafficSample& sample) { return exchange_of(sample); },
                           options.linger());
  }
  if (!options.row_rings.empty()) {
    connections_ = std::make_unique<zeek::Tracker>(options, *options.row_rings.at(core));
  }
  if (options.prefault) {
    if (state_.sampler != nullptr) state_.sampler->prefault();
    state_.bloom.prefault();
    ring.prefault();
  }
}

template <class Visit>
void Meter::for_each_cache(Visit visit) {
  std::apply([&](auto&... cache) { ((cache ? visit(*cache) : void()), ...); }, caches_);
}

Exchange Meter::exchange_of(const TrafficSample& sample) const {
  const auto& [ipv4, ipv6, ipv4_networks, ipv6_networks] = caches_;
  if (state_.options.separate_networks) {
    return sample.tuple.ipv6 ? ipv6_networks->exchange_of(sample)
                             : ipv4_networks->exchange_of(sample);
  }
  return sample.tuple.ipv6 ? ipv6->exchange_of(sample) : ipv4->exchange_of(sample);
}

void Meter::meter(const PacketBatch& batch) {
  batch.for_each_list(
      [&]<std::size_t N>(std::span<const Packet<N>> packets, const PacketDetail* details) {
        std::get<Cache<N>>(caches_)->meter(packets, details, batch.list<N>().frame_numbers());
        if (state_.sampler != nullptr) state_.sampler->see_packets(packets);
        if (state_.options.timeline) timeline_.count(packets);
      });
  state_.ring.publish();
  if (connections_) connections_->track(batch);
}

bool Meter::expire(std::int64_t now) {
  if (state_.sampler != nullptr) state_.sampler->advance_to(now);
  bool more = connections_ && connections_->expire(now);
  // Flows that wait in the table lose nothing; records that find the ring full would.
  if (!state_.ring.has_slack()) return more;
  for_each_cache([&](auto& cache) { more |= cache.expire(now); });
  state_.ring.release_sums();
  return more;
}

void Meter::flush(std::int64_t now) {
  if (state_.sampler != nullptr) state_.sampler->flush();
  state_.ring.set_patient(true);
  for_each_cache([&](auto& cache) { cache.flush(now); });
  state_.ring.release_sums();
  if (connections_) connections_->flush(now);
}

bool Meter::scan(Scan& scan) {
  bool more = false;
  std::size_t i = 0;
  for_each_cache(
      [&](auto& cache) { more |= cache.scan(scan.cursors[i++], scan.top, part_budget_); });
  state_.ring.publish();
  if (!more) part_budget_.next_scan();
  return more;
}

const MeterStats& Meter::stats() {
  for_each_cache([](auto& cache) { cache.refresh_stats(); });
  if (state_.inspector) state_.inspector->read_stats(state_.stats.inspection);
  if (connections_) state_.stats.connections = connections_->stats();
  const flowtable::RotatingBloom& bloom = state_.bloom;
  state_.stats.bloom = {
      bloom.shape().bits(), bloom.shape().hashes,        bloom.fill(),
      bloom.ideal_fill(),   bloom.false_positive_rate(), bloom.distinct_estimate()};
  return state_.stats;
}

}  // namespace flowtab
