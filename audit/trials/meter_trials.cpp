#include "audit/trials/meter_trials.hpp"

#include "dataplane/meter/meter_options.hpp"
#include "flowtable/filter/rotating_bloom.hpp"
#include "flowtable/table/choice_table.hpp"
#include "flowtable/table/ideal_loads.hpp"

namespace flowtab::audit {
namespace {

constexpr std::size_t bucket_slots = flowtable::detail::TagBucket::size;

template <std::size_t N>
struct KeyAlone {
  flowtable::Key<N> key;
};

std::uint64_t bloom_keys_for(std::uint32_t capacity) {
  return MeterOptions{.capacity = capacity}.bloom_keys();
}

/// Keys beyond their bucket's slots, which cost a further cache miss.
template <class Loads>
double chained_keys(const Loads& loads) {
  double keys = 0;
  for (std::size_t load = bucket_slots; load < loads.size(); ++load) {
    keys += static_cast<double>(load - bucket_slots) * static_cast<double>(loads[load]);
  }
  return keys;
}

std::vector<Metric> meter_metrics(std::uint32_t keys, unsigned choices) {
  const double n = keys;
  const double buckets = flowtable::detail::BucketIndex::buckets_for(keys);
  const auto loads = flowtable::ideal_loads(n / buckets, choices);
  const auto bloom =
      flowtable::RotatingBloom::shape_for(bloom_keys_for(keys), MeterOptions::bloom_rate);
  constexpr int steps = 64;
  double rate = 0;  // over the time that the filter fills
  for (int i = 0; i < steps; ++i) {
    rate += bloom.false_positive_rate(bloom.ideal_fill(n * (i + 0.5) / steps)) / steps;
  }
  return {
      {Structure::meter_table, "max_load", flowtable::ideal_max_load(loads, buckets),
       choices == 1 ? 12.0 : 4.0},
      {Structure::meter_table, "overflow_fraction", chained_keys(loads) * buckets / n,
       0.01 + ((choices == 1 ? 2 : 0.5) / std::sqrt(n))},
      {Structure::meter_bloom, "false_positive_rate", rate, MeterOptions::bloom_rate + (2 / n)}};
}

// In the order of `meter_metrics`. The filter takes the table's hash, as in the meter.
template <std::size_t N>
std::array<double, 3> fill_meter(std::span<const KeyAlone<N>> keys, flowtable::Family family,
                                 unsigned choices, flowtable::RandomSource& random) {
  const auto size = static_cast<std::uint32_t>(keys.size());
  flowtable::ChoiceTable<KeyAlone<N>> table(size, choices, family, random);
  flowtable::RotatingBloom bloom(bloom_keys_for(size), MeterOptions::bloom_rate);
  double mistaken = 0;
  bool hopeless = false;  // long chains would make the rest quadratic
  for (; !keys.empty() && !hopeless; keys = keys.subspan(std::min<std::size_t>(keys.size(), 256))) {
    table.find_burst(
        keys.first(std::min<std::size_t>(keys.size(), 256)),
        [&](const KeyAlone<N>& item, std::uint32_t /*absent*/, const auto& hashed) {
          mistaken += bloom.test_and_set(hashed.hash) ? 1 : 0;
          table.insert(item.key, hashed);
        },
        [&](const auto& hashed) { bloom.prefetch(hashed.hash); });
    hopeless = table.bucket_loads().back() != 0;
  }
  const auto& loads = table.bucket_loads();
  std::size_t max_load = loads.size() - 1;
  while (loads[max_load] == 0) --max_load;
  return {static_cast<double>(max_load), chained_keys(loads) / table.size(),
          mistaken / table.size()};
}

}  // namespace

template <std::size_t N>
MeterTrials<N>::MeterTrials(double capacity, std::uint32_t sample, const TrialOptions& options)
    : capacity_(static_cast<std::uint32_t>(std::clamp<double>(capacity, 256, most_keys))),
      sample_(sample),
      options_(options) {}

template <std::size_t N>
void MeterTrials<N>::add(const flowtable::Key<N>& key) {
  if (keys_.size() < capacity_) keys_.emplace_back();
  keys_[untried_] = key;
  if (++untried_ == capacity_) try_window();
}

template <std::size_t N>
void MeterTrials<N>::cut() {
  if (set_.windows == 0 && keys_.size() >= least_trial_keys) {
    capacity_ = static_cast<std::uint32_t>(keys_.size());
  }
  if (untried_ != 0 && keys_.size() == capacity_) {
    std::ranges::rotate(keys_, keys_.begin() + untried_);
    try_window();
  }
  keys_.clear();
  untried_ = 0;
}

template <std::size_t N>
void MeterTrials<N>::try_window() {
  untried_ = 0;
  if (set_.windows++ == 0) {
    const auto affordable = static_cast<unsigned>(std::min<std::uint64_t>(
        options_.seeds, std::uint64_t{options_.seeds} * 2 * sample_ / capacity_));
    set_ = {capacity_, 1, std::max(affordable, std::min(options_.seeds, 4U)), N == ipv6_key, {}};
    std::vector<Spread> spreads;
    for (const Metric& metric : meter_metrics(capacity_, options_.choices)) {
      spreads.push_back({metric, std::vector<double>(set_.seeds)});
    }
    for (const TrialHash& hash : trial_hashes()) {
      if (hash.kind == TrialHash::Kind::family) set_.hashes.push_back({hash, {}, spreads});
    }
  }
  std::vector<KeyAlone<N>> items(keys_.size());
  std::ranges::transform(keys_, items.begin(), [](auto& key) { return KeyAlone<N>{key}; });
  run_jobs(set_.hashes.size() * set_.seeds, options_, [&](std::size_t job, std::uint64_t seed) {
    flowtable::RandomSource random(seed);
    HashTrials& trials = set_.hashes[job / set_.seeds];
    const auto values = fill_meter<N>(items, trials.hash.family, options_.choices, random);
    for (std::size_t i = 0; i < values.size(); ++i) {
      double& worst = trials.spreads[i].values[job % set_.seeds];
      worst = std::max(worst, values[i]);
    }
  });
}

template <std::size_t N>
TrialSet MeterTrials<N>::finish() {
  cut();
  return std::move(set_);
}

template class MeterTrials<ipv4_key>;
template class MeterTrials<ipv6_key>;

}  // namespace flowtab::audit
