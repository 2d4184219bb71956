#include "monitor/alerts/flood_finder.hpp"

#include <map>

#include "dataplane/meter/attempt_kind.hpp"
#include "monitor/alerts/flood_targets.hpp"
#include "monitor/alerts/sample_reading.hpp"

namespace flowtab {
namespace {

constexpr std::size_t flows_measure = 2;  // of Rates

/// A sample that may be part of a flood.
struct Hit {
  Prefix host;
  bool unwanted;
  Rates shares;  // of its destination's thresholds
  const TrafficSample* sample;
};

Rates sampled_rates(const TrafficSample& sample) {
  const double rate = sample.weight * 1e9 / alert_window;
  return sample.opens_flow ? Rates{0, 0, rate} : Rates{rate, 8 * rate * sample.bytes, 0};
}

// Where samples are sparse for a threshold, a few of them prove nothing.
Rates shares_of(const TrafficSample& sample, const Rates& limits) {
  constexpr double most_from_a_sample = 1.0 / 8;
  Rates shares = sampled_rates(sample);
  for (std::size_t i = 0; i < shares.size(); ++i) {
    shares[i] = limits[i] > 0 ? shares[i] / limits[i] : 0;
    if (sample.weight > 1) shares[i] = std::min(shares[i], most_from_a_sample);
  }
  return shares;
}

void add_rates(Rates& sum, const Rates& part) {
  for (std::size_t i = 0; i < sum.size(); ++i) sum[i] += part[i];
}

// None if all together are too few for a flood.
std::vector<Hit> hits_among(std::span<const TrafficSample> samples, const AlertPolicy& policy) {
  std::vector<Hit> hits;
  Rates total{};
  for (const TrafficSample& sample : samples) {
    const FiveTuple& tuple = sample.tuple;
    const Standing standing = standing_of(sample);
    if (standing == Standing::wanted || policy.leaves_alone(tuple.dst, tuple.ipv6)) continue;
    const Rates& limits = policy.thresholds_for(tuple.dst, tuple.ipv6).flood;
    if (greatest(limits) == 0) continue;
    hits.push_back({Prefix::host(tuple.dst, tuple.ipv6), standing == Standing::unwanted,
                    shares_of(sample, limits), &sample});
    add_rates(total, hits.back().shares);
  }
  if (greatest(total) < lasting_share) hits.clear();
  return hits;
}

// Whether one source tries each host and port only a few times. Pairs of samples with the same
// target give an estimate of how often.
bool is_sweep(std::span<Hit* const> probes) {
  constexpr std::size_t least_samples = 16;
  constexpr double most_tries = 10;
  if (probes.size() < least_samples) return false;
  // A reflector's replies go to many ports too, but they raise no scan alert.
  const auto attempts = std::ranges::count_if(probes, [](const Hit* hit) {
    const TrafficSample& sample = *hit->sample;
    const AttemptKind kind = attempt_kind(sample.tuple, sample.tcp_flags, sample.bytes);
    return kind != AttemptKind::none && kind != AttemptKind::unreachable;
  });
  if (4 * static_cast<std::size_t>(attempts) < probes.size()) return false;
  const auto flows =
      std::ranges::count_if(probes, [](const Hit* hit) { return hit->sample->opens_flow; });
  const bool by_flows = 2 * static_cast<std::size_t>(flows) > probes.size();
  std::map<std::pair<Address, std::uint16_t>, double> tried;
  double total = 0;
  double pairs = 0;
  for (const Hit* hit : probes) {
    const TrafficSample& sample = *hit->sample;
    if (sample.opens_flow != by_flows) continue;
    double& earlier = tried[{sample.tuple.dst, sample.tuple.dst_port}];
    pairs += earlier * sample.weight;
    earlier += sample.weight;
    total += sample.weight;
  }
  return 1 + (2 * pairs / total) < most_tries;
}

/// One source's probes, and the range of hosts that they go to.
struct Sweep {
  std::vector<Hit*> probes;
  Prefix lowest;
  Prefix highest;

  bool overlaps(const Sweep& other) const {
    return lowest <= other.highest && other.lowest <= highest;
  }
};

std::vector<Sweep> sweeps_among(std::span<Hit> hits) {
  const auto source = [](const Hit* hit) {
    return std::tie(hit->sample->tuple.src, hit->sample->tuple.ipv6);
  };
  std::vector<Hit*> probes;
  for (Hit& hit : hits) {
    if (hit.unwanted && hit.sample->bytes <= longest_probe) probes.push_back(&hit);
  }
  std::ranges::sort(probes, {}, source);
  std::vector<Sweep> sweeps;
  for (auto first = probes.begin(); first != probes.end();) {
    const auto last = std::find_if(first, probes.end(),
                                   [&](const Hit* hit) { return source(hit) != source(*first); });
    const std::span<Hit* const> sent(std::exchange(first, last), last);
    if (!is_sweep(sent)) continue;
    const auto [lowest, highest] = std::ranges::minmax(sent, {}, &Hit::host);
    sweeps.push_back({{sent.begin(), sent.end()}, lowest->host, highest->host});
  }
  return sweeps;
}

// A fast scan is no flood of the prefix that it sweeps, nor of new flows to the host whose TCP
// ports it tries. It has an alert of its own. Several at once on the same hosts are a flood's bots.
void excuse_scans(std::span<Hit> hits, const AlertPolicy& policy) {
  constexpr std::ptrdiff_t least_bots = 4;
  const std::vector<Sweep> sweeps = sweeps_among(hits);
  for (const Sweep& sweep : sweeps) {
    const auto overlaps = [&](const Sweep& other) { return sweep.overlaps(other); };
    if (std::ranges::count_if(sweeps, overlaps) >= least_bots) continue;
    for (Hit* hit : sweep.probes) {
      hit->unwanted = false;
      if (hit->sample->tuple.proto == ip_proto::tcp && policy.general().probes > 0) {
        hit->shares[flows_measure] = 0;
      }
    }
  }
}

std::vector<HostLoad> loads_of(std::span<const Hit> hits) {
  std::vector<HostLoad> hosts;
  for (const Hit& hit : hits) {
    if (hosts.empty() || hosts.back().host != hit.host) hosts.push_back({hit.host});
    add_rates(hosts.back().all, hit.shares);
    if (hit.unwanted) add_rates(hosts.back().unwanted, hit.shares);
  }
  return hosts;
}

/// The hits that make one flood.
struct FloodEvidence {
  Prefix target;
  std::vector<const Hit*> hits{};
  Rates shares{};

  std::size_t leading_measure() const {
    return static_cast<std::size_t>(std::ranges::max_element(shares) - shares.begin());
  }
};

FloodEvidence evidence_for(const Prefix& target, std::span<const HostLoad> hosts,
                           std::span<const Hit> hits) {
  FloodEvidence evidence{target};
  for (const HostLoad& host : within(target, hosts)) {
    const bool flooded = target.is_host() || greatest(host.all) >= 1;
    for (const Hit& hit : within(host.host, hits)) {
      if (!flooded && !hit.unwanted) continue;
      evidence.hits.push_back(&hit);
      add_rates(evidence.shares, hit.shares);
    }
  }
  return evidence;
}

template <class Value>
struct Portion {
  Value value{};
  double share = 0;
  std::size_t samples = 0;
};

/// The values that `read` gives, by their share of a measure.
template <class Read>
auto ranked(std::span<const Hit* const> hits, std::size_t measure, Read read) {
  using Value = decltype(read(*hits.front()->sample));
  double total = 0;
  for (const Hit* hit : hits) total += hit->shares[measure];
  std::map<Value, Portion<Value>> portions;
  for (const Hit* hit : hits) {
    const Value value = read(*hit->sample);
    Portion<Value>& portion = portions[value];
    portion = {value, portion.share + (hit->shares[measure] / total), portion.samples + 1};
  }
  std::vector<Portion<Value>> all;
  all.reserve(portions.size());
  for (const auto& each : portions) all.push_back(each.second);
  std::ranges::stable_sort(all, std::greater{}, &Portion<Value>::share);
  return all;
}

void describe_traffic(const FloodEvidence& evidence, Alert& alert) {
  // A share among this many has a standard error of at most 1 / (2 sqrt(512)), or 2 points.
  constexpr std::size_t samples_to_describe = 512;
  const std::size_t measure = evidence.leading_measure();
  std::vector<const Hit*> hits = evidence.hits;
  std::erase_if(hits, [&](const Hit* hit) { return hit->shares[measure] == 0; });
  const std::size_t kept = std::min(hits.size(), samples_to_describe);
  for (std::size_t i = 0; i < kept; ++i) hits[i] = hits[i * hits.size() / kept];
  hits.resize(kept);

  // Of sources that are spoofed at random, none is sampled twice.
  for (const auto& source : ranked(hits, measure, [](auto& each) { return each.tuple.src; })) {
    if (source.samples < 2) continue;
    alert.sources.push_back({source.value, source.share});
    if (alert.sources.size() == Alert::most_sources) break;
  }
  alert.proto = ranked(hits, measure, [](auto& each) { return each.tuple.proto; })[0].value;
  std::erase_if(hits, [&](const Hit* hit) { return hit->sample->tuple.proto != alert.proto; });
  alert.vector = ranked(hits, measure, vector_of)[0].value;
  alert.fragmented = ranked(hits, measure, [](auto& each) { return each.fragment; })[0].value;
  std::erase_if(hits, [](const Hit* hit) { return lacks_ports(*hit->sample); });
  if (hits.empty()) return;
  const auto common = [&](std::uint16_t FiveTuple::* port) {
    const auto first = ranked(hits, measure, [&](auto& each) { return each.tuple.*port; })[0];
    return first.share >= 0.2 ? std::optional(first.value) : std::nullopt;
  };
  alert.port = common(&FiveTuple::dst_port);
  alert.source_port = common(&FiveTuple::src_port);
}

Alert flood_of(const FloodEvidence& evidence) {
  Alert alert;
  alert.ipv6 = evidence.target.ipv6;
  alert.target = evidence.target.network;
  alert.target_bits = evidence.target.length;
  alert.start = UINT64_MAX;
  for (const Hit* hit : evidence.hits) {
    add_rates(alert.peak, sampled_rates(*hit->sample));
    alert.start = std::min(alert.start, hit->sample->time);
    alert.end = std::max(alert.end, hit->sample->time);
  }
  for (std::size_t i = 0; i < alert.peak.size(); ++i) alert.exceeded[i] = evidence.shares[i] >= 1;
  describe_traffic(evidence, alert);
  return alert;
}

// The table does not pair ICMP with its cause, nor any flows that it had no room for. Such answers
// are no flood if their target has sent about as much that calls for them.
bool is_provoked(const Alert& flood, const FloodEvidence& evidence,
                 std::span<const TrafficSample> samples) {
  const std::size_t measure = evidence.leading_measure() == flows_measure ? flows_measure : 0;
  double sent = 0;
  for (const TrafficSample& sample : samples) {
    const FiveTuple& tuple = sample.tuple;
    if (provokes(sample, flood) && evidence.target.contains(tuple.src, tuple.ipv6) &&
        standing_of(sample) != Standing::wanted) {
      sent += sampled_rates(sample)[measure];
    }
  }
  return 2 * sent > flood.peak[measure];
}

}  // namespace

// A rate from n samples is good to about 1 / sqrt(n). On a threshold, a window gets 410 samples of
// packets (5%) and 102 of flows (10%). Bits are taken to come in packets of 1,500 bytes, which
// gives the fewest samples.
TrafficSampler::Gaps sampling_for(const AlertThresholds& thresholds) {
  const auto gap = [](double rate, double samples) {
    constexpr double longest = TrafficSampler::longest_gap;
    return static_cast<std::uint32_t>(rate > 0 ? std::clamp(rate / samples, 1.0, longest)
                                               : longest);
  };
  const auto [packets, bits, flows] = thresholds.flood;
  return {std::min(gap(packets, 512), gap(bits / 12'000, 512)), gap(flows, 128)};
}

std::vector<Alert> find_floods(std::span<const TrafficSample> samples, const AlertPolicy& policy,
                               std::span<const Prefix> ongoing) {
  constexpr std::size_t most_described = AlertHistory::most_kept;
  std::vector<Hit> hits = hits_among(samples, policy);
  excuse_scans(hits, policy);
  std::ranges::stable_sort(hits, {}, &Hit::host);
  const std::vector<HostLoad> hosts = loads_of(hits);

  std::vector<FloodEvidence> found;
  for (const Prefix& target : flood_targets(hosts, ongoing)) {
    found.push_back(evidence_for(target, hosts, hits));
  }
  std::ranges::stable_sort(found, std::greater{},
                           [](const FloodEvidence& each) { return greatest(each.shares); });
  std::vector<Alert> floods;
  for (const auto& evidence : std::span(found).first(std::min(found.size(), most_described))) {
    Alert flood = flood_of(evidence);
    if (!is_provoked(flood, evidence, samples)) floods.push_back(std::move(flood));
  }
  return floods;
}

}  // namespace flowtab
