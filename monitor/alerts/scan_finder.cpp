#include "monitor/alerts/scan_finder.hpp"

#include <map>
#include <set>

#include "dataplane/meter/service_ports.hpp"
#include "monitor/alerts/flood_finder.hpp"

namespace flowtab {
namespace {

using HostKey = std::pair<Address, bool>;

constexpr double windows_per_second = 1e9 / alert_window;
// A share among this many has a standard error of at most 1 / (2 sqrt(256)), or 3 points.
constexpr std::size_t samples_to_describe = 256;

/// The samples to one destination, or the attempts from one source.
struct Evidence {
  Rates rates{};
  std::vector<const TrafficSample*> samples;
  std::uint64_t start = UINT64_MAX;
  std::uint64_t end = 0;
};

Rates rates_of(const TrafficSample& sample) {
  const double rate = sample.weight * windows_per_second;
  return sample.opens_flow ? Rates{0, 0, rate} : Rates{rate, 8 * rate * sample.bytes, 0};
}

/// The greatest share of a threshold.
double threshold_share(const Rates& rates, const Rates& limits) {
  double most = 0;
  for (std::size_t i = 0; i < rates.size(); ++i) {
    if (limits[i] > 0) most = std::max(most, rates[i] / limits[i]);
  }
  return most;
}

// An answer from a busy server goes to many hosts too, and is no attempt to connect.
bool is_attempt(const TrafficSample& sample) {
  const FiveTuple& tuple = sample.tuple;
  if (!sample.opens_flow) return false;
  if (tuple.proto == ip_proto::tcp)
    return (sample.tcp_flags & (tcp_flag::ack | tcp_flag::rst)) == 0;
  if (tuple.proto == ip_proto::udp) return !is_service_port(tuple.src_port);
  const unsigned type = tuple.dst_port >> 8U;
  return ip_proto::is_icmp(tuple.proto) &&
         (type == 8 || type == 13 || type == 128);  // echo, timestamp, IPv6 echo
}

// Fibonacci hashing (Knuth) to 11 bits, for the 2,048 counters.
std::size_t counter_of(const Address& address) {
  const auto mixed =
      load_le<std::uint64_t>(address.data()) ^ std::rotl(load_le<std::uint64_t>(&address[8]), 7);
  return ((mixed ^ (mixed >> 32)) * 0x9e3779b97f4a7c15) >> 53;
}

// A first pass over shared counters leaves few addresses that are worth a closer look. Its
// cut lies under the half that counts, so that the rounding of floats loses none.
template <class Counts, class Wanted>
std::map<HostKey, Evidence> gather(std::span<const TrafficSample> samples, Address FiveTuple::* end,
                                   const Rates& limits, Counts counts, Wanted wanted) {
  std::array<float, 2048> counters{};
  for (const TrafficSample& sample : samples) {
    if (!counts(sample)) continue;
    counters[counter_of(sample.tuple.*end)] +=
        static_cast<float>(threshold_share(rates_of(sample), limits));
  }
  std::map<HostKey, Evidence> all;
  for (const TrafficSample& sample : samples) {
    if (counters[counter_of(sample.tuple.*end)] < 0.45F || !wanted(sample)) continue;
    Evidence& evidence = all[{sample.tuple.*end, sample.tuple.ipv6}];
    for (std::size_t i = 0; i < limits.size(); ++i) evidence.rates[i] += rates_of(sample)[i];
    if (!counts(sample)) continue;
    evidence.samples.push_back(&sample);
    evidence.start = std::min(evidence.start, sample.time);
    evidence.end = std::max(evidence.end, sample.time);
  }
  std::erase_if(all, [&](auto& each) { return threshold_share(each.second.rates, limits) < 0.5; });
  return all;
}

/// The commonest value, if a fifth of the samples have it.
template <class Read>
std::optional<std::uint16_t> commonest(std::span<const TrafficSample* const> samples, Read read) {
  std::map<std::uint16_t, std::size_t> counts;
  for (const TrafficSample* sample : samples) ++counts[read(sample->tuple)];
  const auto& [value, count] =
      *std::ranges::max_element(counts, {}, [](auto& c) { return c.second; });
  return 5 * count >= samples.size() ? std::optional(value) : std::nullopt;
}

// Leaves the evidence with an even pick of its samples of the main protocol.
Alert describe(Evidence& evidence, const Rates& limits) {
  auto& samples = evidence.samples;
  Alert alert{.ipv6 = samples.front()->tuple.ipv6,
              .port = {},
              .source_port = {},
              .start = evidence.start,
              .end = evidence.end,
              .peak = evidence.rates};
  for (std::size_t i = 0; i < limits.size(); ++i) {
    alert.exceeded[i] = limits[i] > 0 && evidence.rates[i] >= limits[i];
  }
  const std::size_t kept = std::min(samples.size(), samples_to_describe);
  for (std::size_t i = 0; i < kept; ++i) samples[i] = samples[i * samples.size() / kept];
  samples.resize(kept);
  alert.proto = static_cast<std::uint8_t>(
      commonest(samples, [](auto& key) { return key.proto; }).value_or(samples[0]->tuple.proto));
  std::erase_if(samples, [&](auto* sample) { return sample->tuple.proto != alert.proto; });
  alert.port = commonest(samples, [](auto& key) { return key.dst_port; });
  alert.source_port = commonest(samples, [](auto& key) { return key.src_port; });
  alert.target = samples.front()->tuple.dst;
  alert.target_bits = alert.ipv6 ? 128 : 32;
  return alert;
}

// A scanner tries each target about once, and sends little else. A NAT gateway that opens as many
// flows returns to popular servers, and then sends data.
std::optional<Alert> as_scan(Evidence& evidence, const Rates& limits, double packet_weight) {
  constexpr std::size_t least_samples = 12;
  const double fewest = std::min<double>(least_samples, limits[2] / windows_per_second / 2);
  if (static_cast<double>(evidence.samples.size()) < fewest ||
      evidence.rates[0] > (4 * evidence.rates[2]) + (3 * packet_weight * windows_per_second)) {
    return std::nullopt;
  }
  Alert alert = describe(evidence, limits);
  std::set<std::pair<Address, std::uint16_t>> targets;
  std::set<Address> hosts;
  for (const TrafficSample* sample : evidence.samples) {
    targets.emplace(sample->tuple.dst, sample->tuple.dst_port);
    hosts.insert(sample->tuple.dst);
  }
  if (10 * targets.size() < 9 * evidence.samples.size()) return std::nullopt;
  alert.kind = hosts.size() * 8 <= targets.size() || hosts.size() == 1 ? Alert::Kind::port_scan
                                                                       : Alert::Kind::host_scan;
  alert.source = evidence.samples.front()->tuple.src;
  alert.target_bits = std::min(alert.target_bits, common_bits(*hosts.begin(), *hosts.rbegin()));
  return alert;
}

}  // namespace

std::vector<Alert> ScanFinder::judge(std::int64_t /*window*/,
                                     std::span<const TrafficSample> samples,
                                     const AlertPolicy& policy) {
  const AlertThresholds& thresholds = policy.general();
  const Rates scan_limits{0, 0, thresholds.probes};
  Rates total{};
  for (const TrafficSample& sample : samples) {
    for (std::size_t i = 0; i < total.size(); ++i) total[i] += rates_of(sample)[i];
  }
  std::vector<Alert> suspects;
  if (threshold_share(total, scan_limits) >= 0.5) {
    const auto sent = [](const TrafficSample& sample) {
      return !sample.opens_flow || is_attempt(sample);
    };
    for (auto& [host, evidence] : gather(samples, &FiveTuple::src, scan_limits, is_attempt, sent)) {
      if (const auto scan = as_scan(evidence, scan_limits, sampling_for(thresholds).packets)) {
        suspects.push_back(*scan);
      }
    }
  }
  return suspects;
}

}  // namespace flowtab
