#pragma once

#include "audit/trials/experiments.hpp"

namespace flowtab::audit {

/// Fewer keys than this fill no structure in a way that means anything.
constexpr std::uint32_t least_trial_keys = 16;

struct TrialOptions {
  unsigned seeds = 32;
  unsigned choices = 2;
  unsigned threads = 1;
  std::uint64_t seed = 0;  ///< the results follow from this, whatever the number of threads
};

/// One metric under one hash, over all seeds.
struct Spread {
  Metric metric;
  std::vector<double> values;

  double mean() const;
  double min() const;
  double max() const;
  double worst() const;
  bool off() const;
};

struct HashTrials {
  Contestant hash;
  std::optional<double> nanoseconds_per_key;
  std::vector<Spread> spreads;
  std::vector<std::uint64_t>
      worst_chained_loads;  ///< under the seed that filled bins least ideally

  const Spread& first_of(Structure structure) const;
  bool off_in(Structure structure) const;
  bool off_anywhere() const;
};

/// One entry per contestant; none when there are too few keys. `progress` gets the share done.
std::vector<HashTrials> run_trials(std::span<const FiveTuple> keys, const TrialOptions& options,
                                   const std::function<void(double)>& progress = {});

}  // namespace flowtab::audit
