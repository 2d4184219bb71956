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

bool Spread::off() const { return !metric.allows(worst()); }

const Spread& HashTrials::first_of(Structure structure) const {
  return *std::ranges::find(spreads, structure, [](const Spread& s) { return s.metric.structure; });
}

bool HashTrials::off_in(Structure structure) const {
  return std::ranges::any_of(spreads,
                             [&](auto& s) { return s.metric.structure == structure && s.off(); });
}

bool HashTrials::off_anywhere() const { return std::ranges::any_of(spreads, &Spread::off); }

SeedShare HashTrials::bad_among(unsigned seeds) const {
  SeedShare share{0, seeds};
  for (unsigned seed = 0; seed < seeds; ++seed) {
    const auto fine = [&](const Spread& s) { return s.metric.allows(s.values[seed]); };
    share.bad += std::ranges::all_of(spreads, fine) ? 0U : 1U;
  }
  return share;
}

const HashTrials* TrialSet::find(std::string_view hash) const {
  const auto found = std::ranges::find(hashes, hash, [](auto& one) { return one.hash.name; });
  return found == hashes.end() ? nullptr : &*found;
}

void run_jobs(std::size_t count, const TrialOptions& options,
              const std::function<void(std::size_t, std::uint64_t)>& job,
              const std::function<void(double)>& progress) {
  std::vector<std::uint64_t> seeds(count);
  flowtable::RandomSource master(options.seed);
  for (auto& seed : seeds) seed = master();
  std::atomic<std::size_t> next{0};
  run_in_parallel(options.threads, [&](unsigned thread) {
    for (std::size_t i = next++; i < count; i = next++) {
      job(i, seeds[i]);
      if (thread == 0 && progress) progress(static_cast<double>(i) / static_cast<double>(count));
    }
  });
}

}  // namespace flowtab::audit
