#include "audit/trials/trials.hpp"

#include <algorithm>
#include <atomic>
#include <cmath>
#include <numeric>

#include "support/threads.hpp"

namespace flowtab::audit {

double Spread::mean() const {
  return std::accumulate(values.begin(), values.end(), 0.0) / static_cast<double>(values.size());
}
double Spread::min() const { return std::ranges::min(values); }
double Spread::max() const { return std::ranges::max(values); }

double Spread::worst() const {
  return metric.two_sided && metric.ideal - min() > max() - metric.ideal ? min() : max();
}

bool Spread::off() const {
  const double excess = worst() - metric.ideal;
  return (metric.two_sided ? std::abs(excess) : excess) > metric.tolerance;
}

const Spread& HashTrials::first_of(Structure structure) const {
  return *std::ranges::find(spreads, structure, [](const Spread& s) { return s.metric.structure; });
}

bool HashTrials::off_in(Structure structure) const {
  return std::ranges::any_of(spreads,
                             [&](auto& s) { return s.metric.structure == structure && s.off(); });
}

bool HashTrials::off_anywhere() const { return std::ranges::any_of(spreads, &Spread::off); }

std::vector<HashTrials> run_trials(std::span<const FiveTuple> keys, const TrialOptions& options,
                                   const std::function<void(double)>& progress) {
  if (keys.size() < least_trial_keys) return {};
  const TrialKeys packed(keys);
  const std::vector<Contestant> hashes = contestants();
  std::vector<std::uint64_t> seeds(hashes.size() * options.seeds);
  flowtable::RandomSource master(options.seed);
  for (auto& seed : seeds) seed = master();

  std::vector<Measurement> measured(seeds.size());
  std::atomic<std::size_t> next{0};
  run_in_parallel(options.threads, [&](unsigned thread) {
    for (std::size_t job = next++; job < seeds.size(); job = next++) {
      flowtable::RandomSource random(seeds[job]);
      measured[job] = measure(packed, hashes[job / options.seeds], options.choices, random);
      if (thread == 0 && progress) {
        progress(static_cast<double>(job) / static_cast<double>(seeds.size()));
      }
    }
  });

  const std::vector<Metric> expected = metrics(packed.size(), options.choices);
  std::vector<HashTrials> all;
  for (const Contestant& hash : hashes) {
    const auto own = std::span(measured).subspan(all.size() * options.seeds, options.seeds);
    HashTrials trials{hash, packed.nanoseconds_per_key(hash), {}, {}};
    for (std::size_t i = 0; i < expected.size(); ++i) {
      Spread& spread = trials.spreads.emplace_back(Spread{expected[i], {}});
      for (const Measurement& one : own) spread.values.push_back(one.values.at(i));
    }
    const Spread& filled = trials.first_of(Structure::chained);
    const auto worst_seed =
        std::ranges::find(filled.values, filled.worst()) - filled.values.begin();
    trials.worst_chained_loads = own[static_cast<std::size_t>(worst_seed)].chained_loads;
    all.push_back(std::move(trials));
  }
  return all;
}

}  // namespace flowtab::audit
