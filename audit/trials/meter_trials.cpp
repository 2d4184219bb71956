#include "audit/trials/meter_trials.hpp"

#include <chrono>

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
  constexpr std::size_t burst = 64;
  std::vector<flowtable::HashFunction<N>> functions;
  for (unsigned i = 0; i < table.choices; i += 2) functions.emplace_back(family, random);
  const std::uint32_t buckets = table.buckets();
  std::vector<std::uint8_t> loads(buckets);
  flowtable::RotatingBloom bloom(bloom_keys_for(table), MeterOptions::bloom_rate);
  std::array<std::array<std::uint64_t, burst>, 2> hashes{};
  std::uint8_t fullest = 0;
  std::uint64_t chained = 0;
  std::uint64_t mistaken = 0;
  for (std::size_t first = 0; first < keys.size(); first += burst) {
    const std::size_t count = std::min(burst, keys.size() - first);
    for (std::size_t f = 0; f < functions.size(); ++f) {
      functions[f].burst(&keys[first], N, count, hashes[f].data());
    }
    for (std::size_t i = 0; i < count; ++i) bloom.prefetch(hashes[0][i]);
    for (std::size_t i = 0; i < count; ++i) {
      std::uint32_t best = flowtable::reduce(flowtable::half(hashes[0][i], 0), buckets);
      for (unsigned choice = 1; choice < table.choices; ++choice) {
        const std::uint32_t other =
            flowtable::reduce(flowtable::half(hashes[choice / 2][i], choice % 2), buckets);
        best = loads[other] < loads[best] ? other : best;
      }
      chained += loads[best] >= bucket_slots ? 1U : 0U;
      loads[best] = static_cast<std::uint8_t>(std::min(loads[best] + 1, UINT8_MAX));
      fullest = std::max(fullest, loads[best]);
      mistaken += bloom.test_and_set(hashes[0][i]) ? 1U : 0U;
    }
  }
  const auto n = static_cast<double>(keys.size());
  return {static_cast<double>(fullest), static_cast<double>(chained) / n,
          static_cast<double>(mistaken) / n};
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
