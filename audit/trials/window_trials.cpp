#include "audit/trials/window_trials.hpp"

#include <algorithm>
#include <cmath>

namespace flowtab::audit {
namespace {

constexpr std::size_t further_seeds = 15;

/// In as many bins as keys. Nothing if a bin's count may have overflowed.
template <class Count>
std::optional<std::uint64_t> colliding_pairs(const TrialFunction& function, std::uint32_t keys) {
  std::vector<Count> loads(keys);
  std::uint64_t pairs = 0;
  std::uint64_t bits_seen = 0;
  function.for_each_burst([&](std::span<const std::uint64_t> values) {
    Count* const load = loads.data();
    const std::uint32_t bins = keys;  // copies, which the stores cannot change
    std::uint64_t sum = 0;
    std::uint64_t bits = 0;
#pragma GCC unroll 4
    for (const std::uint64_t value : values) {
      const std::uint64_t before = load[flowtable::reduce(flowtable::half(value, 0), bins)]++;
      sum += before;
      bits |= before;
    }
    pairs += sum;
    bits_seen |= bits;
  });
  return bits_seen == std::numeric_limits<Count>::max() ? std::nullopt : std::optional(pairs);
}

// How far the collisions are from the ideal number. Too few count as well: they betray keys that
// are regular to this function.
double deviation(const TrialKeys& keys, const TrialHash& hash, std::uint64_t seed) {
  flowtable::RandomSource random(seed);
  const TrialFunction function(keys, hash, random);
  const auto in_bytes = colliding_pairs<std::uint8_t>(function, keys.size());
  const std::uint64_t pairs =
      in_bytes ? *in_bytes : colliding_pairs<std::uint32_t>(function, keys.size()).value_or(0);
  return std::abs(static_cast<double>(pairs) - ((keys.size() - 1) / 2.0));
}

}  // namespace

void WindowTrials::add(const FiveTuple& key) {
  if (latest_.size() == window_keys_) latest_.pop_front();
  latest_.push_back(key);
  ++flows_;
  if (++untried_ == window_keys_) close_window();
}

// The last window reaches back into the one before, so that all are of one size.
void WindowTrials::close_last_window() {
  if (closed_ == 0 && latest_.size() >= least_trial_keys) {
    window_keys_ = static_cast<std::uint32_t>(latest_.size());
  }
  if (untried_ != 0 && latest_.size() == window_keys_) close_window();
}

void WindowTrials::close_window() {
  const std::vector<FiveTuple> keys(latest_.begin(), latest_.end());
  windows_.push_back({TrialKeys(keys), flows_ - keys.size(), {}});
  untried_ = 0;
  if (++closed_ == 1) return;  // alone, it needs no screening
  if (closed_ == 2) screen(windows_.front());
  screen(windows_.back());
  if (windows_.size() > most_windows) {
    windows_.erase(std::ranges::min_element(
        windows_, {}, [](const Window& window) { return std::ranges::max(window.deviations); }));
  }
}

void WindowTrials::screen(Window& window) const {
  const std::vector<TrialHash> hashes = trial_hashes();
  window.deviations.resize(hashes.size() * options_.seeds);
  run_jobs(window.deviations.size(), options_, [&](std::size_t job, std::uint64_t seed) {
    window.deviations[job] = deviation(window.keys, hashes[job / options_.seeds], seed);
  });
}

// A scan that is a small part of its window upsets few functions of a weak family. So many more are
// screened on the family's worst window, and the worst of them joins the others.
auto WindowTrials::search_further(const TrialHash& hash, std::span<const Draw> draws) const
    -> Draw {
  const Window* const window = std::ranges::max(draws, {}, &Draw::deviation).window;
  std::vector<Draw> more(further_seeds * draws.size());
  TrialOptions other_seeds = options_;
  other_seeds.seed = draws.front().seed + 1;
  run_jobs(more.size(), other_seeds, [&](std::size_t job, std::uint64_t seed) {
    more[job] = {draws.front().hash, seed, window, deviation(window->keys, hash, seed)};
  });
  return std::ranges::max(more, {}, &Draw::deviation);
}

auto WindowTrials::choose_draws(std::span<const TrialHash> hashes) const -> std::vector<Draw> {
  std::vector<Draw> draws(hashes.size() * options_.seeds);
  run_jobs(draws.size(), options_, [&](std::size_t job, std::uint64_t seed) {
    const auto deviation_in = [&](const Window& one) {
      return closed_ == 1 ? 0 : one.deviations[job];
    };
    const Window& window = *std::ranges::max_element(windows_, {}, deviation_in);
    draws[job] = {job / options_.seeds, seed, &window, deviation_in(window)};
  });
  for (std::size_t i = 0; closed_ > 1 && i < hashes.size(); ++i) {
    if (hashes[i].kind == TrialHash::Kind::family &&
        flowtable::describe(hashes[i].family).independence < 4) {
      draws.push_back(
          search_further(hashes[i], std::span(draws).subspan(i * options_.seeds, options_.seeds)));
    }
  }
  return draws;
}

TrialSet WindowTrials::finish(const std::function<void(double)>& progress) {
  close_last_window();
  if (windows_.empty()) return {};
  const std::vector<TrialHash> hashes = trial_hashes();
  const std::vector<Draw> draws = choose_draws(hashes);
  std::vector<Measurement> measured(draws.size());
  const auto one_seed = [&](std::size_t job, std::uint64_t /*seed*/) {
    flowtable::RandomSource random(draws[job].seed);
    measured[job] = measure(draws[job].window->keys, hashes[draws[job].hash], options_.choices,
                            options_.epsilon, random);
  };
  run_jobs(measured.size(), options_, one_seed, progress);

  TrialSet set{window_keys_, closed_, options_.seeds, false, {}};
  const std::vector<Metric> expected = metrics(window_keys_, options_.choices, options_.epsilon);
  for (const TrialHash& hash : hashes) {
    std::vector<std::size_t> jobs;
    for (std::size_t job = 0; job < draws.size(); ++job) {
      if (draws[job].hash == set.hashes.size()) jobs.push_back(job);
    }
    HashTrials trials{hash, windows_.front().keys.nanoseconds_per_key(hash), {}};
    for (std::size_t i = 0; i < expected.size(); ++i) {
      Spread& spread = trials.spreads.emplace_back(Spread{expected[i], {}});
      for (const std::size_t job : jobs) spread.values.push_back(measured[job].values.at(i));
    }
    const Spread& filled = trials.first_of(Structure::chained);
    const std::size_t worst_job = jobs[static_cast<std::size_t>(
        std::ranges::find(filled.values, filled.worst()) - filled.values.begin())];
    trials.worst_chained_loads = measured[worst_job].chained_loads;
    trials.worst_first_flow = draws[worst_job].window->first_flow;
    set.hashes.push_back(std::move(trials));
  }
  return set;
}

}  // namespace flowtab::audit
