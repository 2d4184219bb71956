#include "audit/auditor.hpp"

#include <cmath>

#include "record/biflow.hpp"

namespace flowtab::audit {
namespace {

Audit empty_audit(const AuditOptions& options) {
  Audit audit;
  audit.options = options;
  const auto spread = [&](std::string_view name, const RssKey& key) {
    audit.rss.emplace_back(name, key, options.queues, options.rss_on_ports);
    if (!options.rss_on_ports) audit.rss_with_ports.emplace(name, key, options.queues, true);
  };
  spread("default", default_rss_key);
  spread("symmetric", probe_rss_key());
  if (options.rss_key) spread("given", *options.rss_key);
  return audit;
}

}  // namespace

double Audit::coverage() const {
  return meter_trials.empty()
             ? 0
             : meter_trials.front().keys / static_cast<double>(advice.table.capacity);
}

bool Audit::off_in_the_meter(std::string_view hash) const {
  return std::ranges::any_of(meter_trials, [&](const TrialSet& set) {
    return set.find(hash) != nullptr && set.find(hash)->off_anywhere();
  });
}

bool Audit::saw_the_peak() const {
  return seconds >= static_cast<double>(options.idle_timeout) / 1e9;
}

std::optional<double> Audit::cheap_hash_saving() const {
  if (trials.hashes.empty()) return std::nullopt;
  const auto cost = [&](std::string_view hash) {
    return trials.find(hash)->nanoseconds_per_key.value_or(0);
  };
  const unsigned functions = (options.sizing.choices + 1) / 2;
  return functions * (cost("tabulation") - cost("multiply-shift"));
}

double Audit::measured(const Bound& bound) const {
  const Spread& spread = trials.find(bound.hash)->first_of(bound.structure);
  switch (bound.measure) {
    case Bound::Measure::mean_error:
      return std::abs(spread.mean() - bound.ideal);
    case Bound::Measure::worst_error:
      return std::abs(spread.worst() - bound.ideal);
    case Bound::Measure::least_exponent:
      return std::log1p(-spread.min()) / std::log1p(-spread.metric.ideal);
    case Bound::Measure::mean:
      break;
  }
  return spread.mean();
}

template <std::size_t N>
auto Auditor::new_version() -> Version<N> {
  const AuditOptions& options = audit_.options;
  const auto spread = [this](const FlowTotal& flow) {
    for (RssSpread& each : audit_.rss) each.add(flow.tuple, flow.packets);
    if (audit_.rss_with_ports) audit_.rss_with_ports->add(flow.tuple, flow.packets);
    judge_.add(flow);
  };
  return {{options.census_limit, options.idle_timeout, spread},
          KeptKeys<N>(N == ipv4_key ? options.kept_keys : options.kept_keys / 2)};
}

Auditor::Auditor(const AuditOptions& options)
    : audit_(empty_audit(options)),
      // Of one size whatever the input, so that equal keys give equal bounds.
      entropy_(options.census_limit, options.trials.threads > 1),
      trials_(options.sample, options.trials),
      certifier_(options.sizing),
      judge_(options.judged, options.rss_key),
      ipv4_(new_version<ipv4_key>()),
      ipv6_(new_version<ipv6_key>()) {}

template <std::size_t N>
void Auditor::count_sightings(Version<N>& version) {
  if (version.sightings.empty()) return;
  if (version.census.make_room(version.sightings.size())) {
    ++audit_.census_restarts;
    audit_.census_miss_rate = std::max(audit_.census_miss_rate, version.census.miss_rate());
    entropy_.allow_for_missed_keys(audit_.census_miss_rate);
  }
  for (const Sighting<N>& seen : version.sightings) {
    audit_.packets += seen.packets;
    last_clock_ = std::max(last_clock_, seen.last_clock);
  }
  if (!first_clock_) first_clock_ = version.sightings.front().clock;
  version.census.add(version.sightings, [&](const Sighting<N>& seen) {
    Fresh& flow = fresh_.emplace_back();
    unpack_key(seen.key, flow.as_stored);
    flow.as_sent = {as_on_the_wire(seen.key, seen.against_key), seen.time};
    version.kept.add(seen.key);
  });
  version.sightings.clear();
}

void Auditor::take_fresh() {
  for (const Fresh& flow : fresh_) {
    entropy_.add(flow.as_sent);
    trials_.add(flow.as_stored);
    certifier_.add(flow.as_stored);
  }
  fresh_.clear();
}

void Auditor::add(const PacketBatch& batch) {
  const auto count = [&]<std::size_t N>(std::span<const Packet<N>> packets, Version<N>& version) {
    for (const Packet<N>& packet : packets) {
      version.sightings.push_back({packet.key, packet.against_key, 1, packet.bytes, packet.time,
                                   packet.clock, packet.clock});
    }
    const bool merges = !fresh_.empty();
    count_sightings(version);
    if (merges) std::ranges::stable_sort(fresh_, {}, [](auto& flow) { return flow.as_sent.time; });
  };
  batch.for_each_list(
      [&]<std::size_t N>(std::span<const Packet<N>> packets, const PacketDetail* /*details*/) {
        if constexpr (N == ipv4_key) count(packets, ipv4_);
        if constexpr (N == ipv6_key) count(packets, ipv6_);
      });
  take_fresh();
}

void Auditor::add(const FiveTuple& tuple, std::uint64_t packets, std::uint64_t bytes,
                  std::uint64_t first_time, std::uint64_t last_time) {
  const auto count = [&]<std::size_t N>(Version<N>& version) {
    const auto clock = [](std::uint64_t time) {
      return static_cast<std::int64_t>(std::min(time, std::uint64_t{1} << 62));
    };
    flowtable::Key<N> key = make_key<N>(tuple);
    const bool against_key = audit_.options.biflow && orient(key);
    version.sightings.push_back({key, against_key, packets, bytes, first_time, clock(first_time),
                                 clock(std::max(first_time, last_time))});
    count_sightings(version);
  };
  tuple.ipv6 ? count(ipv6_) : count(ipv4_);
  take_fresh();
}

void Auditor::advise_and_try_meter() {
  const AuditOptions& options = audit_.options;
  const KeyRun<ipv4_key> ipv4 = ipv4_.kept.finish();
  const KeyRun<ipv6_key> ipv6 = ipv6_.kept.finish();
  audit_.keys_not_kept = ipv4_.kept.seen() + ipv6_.kept.seen() - ipv4.size() - ipv6.size();
  audit_.advice = advise({options.sizing, audit_.entropy, audit_.peak_flows, audit_.saw_the_peak(),
                          ipv4, ipv6, std::max(ipv4_.kept.seen(), ipv6_.kept.seen())},
                         options.trials.threads);
  const MeterTable& table = audit_.advice.table;
  for (const TrialSet& set : {try_meter(ipv4, table, options.sample, options.trials),
                              try_meter(ipv6, table, options.sample, options.trials)}) {
    if (!set.hashes.empty()) audit_.meter_trials.push_back(set);
  }
  std::ranges::stable_sort(audit_.meter_trials, std::greater{}, &TrialSet::keys);
  if (audit_.entropy.enough_flows()) {
    audit_.nanoseconds_per_packet = ipv4.size() >= ipv6.size()
                                        ? nanoseconds_per_packet(ipv4, table)
                                        : nanoseconds_per_packet(ipv6, table);
  }
}

Audit Auditor::finish(const std::function<void(double)>& progress) {
  std::future<EntropyReport> entropy = entropy_.finish();
  std::future<Certificate> certificate = std::async(launch_for(audit_.options.trials.threads > 1),
                                                    [this] { return certifier_.finish(); });
  ipv4_.census.report_totals();
  ipv6_.census.report_totals();
  audit_.peak_flows = std::max(ipv4_.census.peak_flows(), ipv6_.census.peak_flows());
  audit_.seconds = static_cast<double>(last_clock_ - first_clock_.value_or(0)) / 1e9;
  audit_.judged = judge_.finish();
  audit_.trials = trials_.finish(progress);
  audit_.certificate = certificate.get();
  audit_.entropy = entropy.get();
  audit_.thresholds = thresholds(audit_.options.sizing, audit_.entropy);
  advise_and_try_meter();
  if (const std::uint32_t keys = audit_.trials.keys; keys != 0) {
    const bool mostly_ipv6 = 2 * audit_.entropy.ipv6_flows > audit_.entropy.flows;
    audit_.bounds = bounds_without_entropy(keys, bloom_members(keys),
                                           static_cast<double>(mostly_ipv6 ? ipv6_key : ipv4_key),
                                           audit_.options.sizing.epsilon);
  }
  return std::move(audit_);
}

}  // namespace flowtab::audit
