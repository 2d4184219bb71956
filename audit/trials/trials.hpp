#pragma once

#include <functional>

#include "audit/trials/experiments.hpp"
#include "audit/trials/seed_share.hpp"

namespace flowtab::audit {

/// Fewer keys than this fill no structure in a way that means anything.
constexpr std::uint32_t least_trial_keys = 16;

struct TrialOptions {
  unsigned seeds = 32;
  unsigned choices = 2;
  unsigned threads = 1;
  std::uint64_t seed = 0;  ///< the results follow from this, whatever the number of threads
  double epsilon = 0.01;
};

/// One metric under one hash, over all seeds.
struct Spread {
  Metric metric;
  std::vector<double> values;  ///< one for each seed, and perhaps the worst of a further search

  double mean() const;
  double min() const;
  double max() const;
  double worst() const;
  bool off() const;
};

struct HashTrials {
  TrialHash hash;
  std::optional<double> nanoseconds_per_key;
  std::vector<Spread> spreads;
  /// Under the seed that filled bins least ideally.
  std::vector<std::uint64_t> worst_chained_loads = {};
  std::uint64_t worst_first_flow = 0;  ///< of the window where it did so

  const Spread& first_of(Structure structure) const;
  bool off_in(Structure structure) const;
  bool off_anywhere() const;
  /// Among the first `seeds`. One that was searched for would bias the share.
  SeedShare bad_among(unsigned seeds) const;
};

/// Several hashes on the same windows of a trace. Each seed has the values of its worst window.
struct TrialSet {
  std::uint32_t keys = 0;  ///< in a window
  std::uint64_t windows = 0;
  unsigned seeds = 0;
  bool ipv6 = false;               ///< for the meter, which keeps the versions apart
  std::vector<HashTrials> hashes;  ///< none when there were too few keys

  const HashTrials* find(std::string_view hash) const;
};

/// Calls `job(i, seed)` for each i below `count`. That seed follows from the options' and from i.
void run_jobs(std::size_t count, const TrialOptions& options,
              const std::function<void(std::size_t, std::uint64_t)>& job,
              const std::function<void(double)>& progress = {});

}  // namespace flowtab::audit
