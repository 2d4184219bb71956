#include "audit/trials/meter_trials.hpp"

#include <chrono>
#include <numeric>

#include "dataplane/meter/meter.hpp"
#include "flowtable/filter/rotating_bloom.hpp"
#include "flowtable/table/choice_table.hpp"
#include "flowtable/table/ideal_loads.hpp"

namespace flowtab::audit {
namespace {

constexpr std::size_t bucket_slots = flowtable::detail::TagBucket::size;
constexpr std::uint32_t most_flows_a_core = 1 << 26;

std::uint64_t bloom_keys_for(const MeterTable& table) {
  return MeterOptions{.capacity = table.core_capacity()}.bloom_keys();
}

/// Keys beyond their bucket's slots, which cost a further cache miss.
double chained_keys(const std::vector<double>& loads) {
  double keys = 0;
  for (std::size_t load = bucket_slots; load < loads.size(); ++load) {
    keys += static_cast<double>(load - bucket_slots) * loads[load];
  }
  return keys;
}

/// How many keys the meter's filter would take for known ones. The keys of one table never end its
/// first generation. Segment by segment, the cache holds it far better.
std::uint64_t mistaken_keys(std::span<const std::uint64_t> hashes, const MeterTable& table) {
  const auto shape =
      flowtable::RotatingBloom::shape_for(bloom_keys_for(table), MeterOptions::bloom_rate);
  std::vector<std::uint8_t> seemed_known(hashes.size(), 1);
  std::vector<std::uint32_t> segment;
  for (unsigned i = 0; i < shape.hashes; ++i) {
    segment.assign((shape.segment_bits / 32) + 1, 0);
    std::uint32_t* const words = segment.data();
    std::uint8_t* known = seemed_known.data();
    for (const std::uint64_t hash : hashes) {
      const std::uint32_t bit = flowtable::reduce(
          flowtable::double_hash(flowtable::half(hash, 0), flowtable::half(hash, 1), i),
          shape.segment_bits);
      const std::uint32_t word = words[bit / 32];
      words[bit / 32] = word | 1U << (bit % 32);
      *known++ &= static_cast<std::uint8_t>(word >> (bit % 32));
    }
  }
  return std::accumulate(seemed_known.begin(), seemed_known.end(), std::uint64_t{0});
}

}  // namespace

std::uint32_t MeterTable::core_capacity() const {
  return static_cast<std::uint32_t>(std::min<std::uint64_t>(capacity, most_flows_a_core));
}

std::uint32_t MeterTable::buckets() const {
  return flowtable::detail::BucketIndex::buckets_for(core_capacity());
}

std::uint64_t MeterTable::work(std::size_t keys) const { return keys + (core_capacity() / 8); }

unsigned MeterTable::threads(unsigned available) const {
  return std::min(available, most_flows_a_core / core_capacity());
}

std::vector<Metric> meter_metrics(std::size_t keys, const MeterTable& table) {
  const auto n = static_cast<double>(keys);
  const double buckets = table.buckets();
  const auto loads = flowtable::ideal_loads(n / buckets, table.choices);
  const auto bloom =
      flowtable::RotatingBloom::shape_for(bloom_keys_for(table), MeterOptions::bloom_rate);
  constexpr int steps = 64;
  double rate = 0;  // over the time that the filter fills
  for (int i = 0; i < steps; ++i) {
    rate += bloom.false_positive_rate(bloom.ideal_fill(n * (i + 0.5) / steps)) / steps;
  }
  const bool one_choice = table.choices == 1;
  const double max_load = flowtable::ideal_max_load(loads, buckets);
  // A bucket that stays within its slots costs nothing, however far it is from the ideal.
  const double harmless = static_cast<double>(bucket_slots) - max_load;
  return {
      {Structure::meter_table, "max_load", max_load, std::max(one_choice ? 12.0 : 4.0, harmless)},
      {Structure::meter_table, "overflow_fraction", chained_keys(loads) * buckets / n,
       0.01 + ((one_choice ? 2 : 0.5) / std::sqrt(n))},
      {Structure::meter_bloom, "false_positive_rate", rate, MeterOptions::bloom_rate + (2 / n)}};
}

template <std::size_t N>
std::array<double, 3> fill_meter(KeyRun<N> keys, const MeterTable& table, flowtable::Family family,
                                 flowtable::RandomSource& random) {
  std::vector<std::vector<std::uint64_t>> hashes;
  for (unsigned i = 0; i < table.choices; i += 2) {
    flowtable::HashFunction<N>(family, random)
        .burst(keys.data(), N, keys.size(), hashes.emplace_back(keys.size()).data());
  }
  const std::array values{hashes.front().data(), hashes.back().data()};
  const unsigned choices = table.choices;
  const std::uint32_t buckets = table.buckets();
  std::vector<std::uint8_t> loads(buckets);
  std::uint8_t* const load = loads.data();
  std::uint8_t fullest = 0;
  std::uint64_t chained = 0;
  for (std::size_t i = 0; i < keys.size(); ++i) {
    // The least of these has the least load, and is the first on a tie.
    std::uint64_t best = UINT64_MAX;
#pragma GCC unroll 4
    for (unsigned choice = 0; choice < 4; ++choice) {
      if (choice == choices) break;
      const std::uint32_t bucket =
          flowtable::reduce(flowtable::half(values[choice / 2][i], choice % 2), buckets);
      best = std::min(best, ((std::uint64_t{load[bucket]} * 4) + choice) << 32 | bucket);
    }
    const std::uint64_t before = best >> 34;
    const auto after = static_cast<std::uint8_t>(std::min<std::uint64_t>(before + 1, UINT8_MAX));
    load[static_cast<std::uint32_t>(best)] = after;
    chained += before >= bucket_slots ? 1U : 0U;
    fullest = std::max(fullest, after);
  }
  const auto n = static_cast<double>(keys.size());
  return {static_cast<double>(fullest), static_cast<double>(chained) / n,
          static_cast<double>(mistaken_keys(hashes.front(), table)) / n};
}

template <std::size_t N>
TrialSet try_meter(KeyRun<N> keys, const MeterTable& table, std::uint32_t sample,
                   const TrialOptions& options) {
  const std::vector<KeyRun<N>> runs = runs_of(keys, table);
  if (runs.empty()) return {};
  const std::size_t size = runs.front().size();
  const std::uint64_t affordable = std::uint64_t{options.seeds} * 2 * sample / table.work(size);
  const auto seeds = static_cast<unsigned>(
      std::clamp<std::uint64_t>(affordable, std::min(options.seeds, 4U), options.seeds));
  TrialSet set{static_cast<std::uint32_t>(size), runs.size(), seeds, N == ipv6_key, {}};
  std::vector<Spread> spreads;
  for (const Metric& metric : meter_metrics(size, table)) {
    spreads.push_back({metric, std::vector<double>(seeds)});
  }
  for (const TrialHash& hash : trial_hashes()) {
    if (hash.kind == TrialHash::Kind::family) set.hashes.push_back({hash, {}, spreads});
  }
  TrialOptions jobs = options;
  jobs.threads = table.threads(options.threads);
  run_jobs(set.hashes.size() * seeds, jobs, [&](std::size_t job, std::uint64_t seed) {
    HashTrials& trials = set.hashes[job / seeds];
    for (const KeyRun<N> run : runs) {
      flowtable::RandomSource random(seed);
      const auto values = fill_meter(run, table, trials.hash.family, random);
      for (std::size_t i = 0; i < values.size(); ++i) {
        double& worst = trials.spreads[i].values[job % seeds];
        worst = std::max(worst, values[i]);
      }
    }
  });
  return set;
}

template <std::size_t N>
double nanoseconds_per_packet(KeyRun<N> keys, const MeterTable& table) {
  // A table of a few million flows is out of cache already, and a larger one only slower to make.
  const std::uint32_t capacity = std::min(table.core_capacity(), 1U << 22);
  keys = keys.last(std::min<std::size_t>({keys.size(), capacity, 1 << 17}));
  RecordRing ring(1024, [] {});
  ring.set_patient(false);
  flowtable::RandomSource random(1);
  Meter meter({.choices = table.choices, .capacity = capacity}, 0, ring, random);
  constexpr std::size_t burst = 256;
  PacketBatch batch(burst);
  std::vector<flowtable::Key<N>> shuffled(keys.begin(), keys.end());
  std::chrono::duration<double, std::nano> best = std::chrono::hours(1);
  for (int pass = 0; pass < 4; ++pass) {  // the first opens the flows
    std::ranges::shuffle(shuffled, random);
    decltype(best) spent{};
    for (std::size_t first = 0; first < shuffled.size(); first += burst) {
      batch.clear();
      for (std::size_t i = first; i < std::min(first + burst, shuffled.size()); ++i) {
        Packet<N>& packet = batch.list<N>().append() = {};
        packet.key = shuffled[i];
      }
      const auto start = std::chrono::steady_clock::now();
      meter.meter(batch);
      spent += std::chrono::steady_clock::now() - start;
    }
    best = std::min(best, spent);
  }
  return best.count() / static_cast<double>(shuffled.size());
}

template std::array<double, 3> fill_meter(KeyRun<ipv4_key>, const MeterTable&, flowtable::Family,
                                          flowtable::RandomSource&);
template std::array<double, 3> fill_meter(KeyRun<ipv6_key>, const MeterTable&, flowtable::Family,
                                          flowtable::RandomSource&);
template TrialSet try_meter(KeyRun<ipv4_key>, const MeterTable&, std::uint32_t,
                            const TrialOptions&);
template TrialSet try_meter(KeyRun<ipv6_key>, const MeterTable&, std::uint32_t,
                            const TrialOptions&);
template double nanoseconds_per_packet(KeyRun<ipv4_key>, const MeterTable&);
template double nanoseconds_per_packet(KeyRun<ipv6_key>, const MeterTable&);

}  // namespace flowtab::audit
