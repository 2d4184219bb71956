#include "audit/trials/experiments.hpp"

#include <cmath>
#include <numeric>

#include "audit/theory/bounds.hpp"
#include "audit/theory/thresholds.hpp"
#include "flowtable/filter/bloom_filter.hpp"
#include "flowtable/table/filter_set.hpp"
#include "flowtable/table/ideal_loads.hpp"
#include "flowtable/table/linear_probing_set.hpp"
#include "flowtable/table/perfect_set.hpp"

namespace flowtab::audit {
namespace {

using flowtable::Placement;

constexpr double cuckoo_slack = 0.2;  // each of its two tables has n / (1 - slack) slots
// A hopeless hash can make a structure quadratic; past this much work per key, a trial stops early.
constexpr std::uint64_t max_probes_per_key = 64;
constexpr std::uint32_t max_failures = 1024;  // which gives their rate to 3%

/// The structures take a key's number for the key, and look its hash values up here. Functions are
/// drawn as they are first asked for.
class DrawnValues {
 public:
  DrawnValues(const TrialKeys& keys, const TrialHash& hash, flowtable::RandomSource& random)
      : keys_(keys), hash_(hash), random_(random) {}

  [[gnu::always_inline]] std::uint32_t get(std::uint32_t key, unsigned i) {
    if (i / 2 >= values_.size()) [[unlikely]]
      draw_up_to(i / 2);
    return flowtable::half(values_[i / 2][key], i % 2);
  }

 private:
  [[gnu::noinline]] void draw_up_to(unsigned function) {
    while (function >= values_.size()) values_.push_back(keys_.hash_all(hash_, random_));
  }

  const TrialKeys& keys_;
  const TrialHash& hash_;
  flowtable::RandomSource& random_;
  std::vector<std::vector<std::uint64_t>> values_;
};

struct Hashes {
  DrawnValues* values;
  std::uint32_t operator()(std::uint32_t key, unsigned i) const { return values->get(key, i); }
};

std::uint32_t scaled(double count, double factor) {
  return static_cast<std::uint32_t>(std::ceil(count * factor));
}

// Each filter has half as many slots as keys are expected to reach it, which fills 86% of them.
struct FilterPlan {
  std::array<std::uint32_t, 4> sizes{};
  double overflow;

  explicit FilterPlan(double keys) : overflow(keys) {
    for (auto& size : sizes) {
      size = scaled(overflow, 0.5);
      overflow -= size * (1 - std::pow(1 - (1.0 / size), overflow));
    }
  }
};

/// The share of the keys tried that the set could not take.
template <class Set>
double insert_all(Set& set, std::uint32_t keys) {
  std::uint32_t failures = 0;
  std::uint32_t tried = 0;
  while (tried < keys && failures < max_failures) failures += set.insert(tried++) ? 0U : 1U;
  return static_cast<double>(failures) / tried;
}

std::vector<std::uint64_t> fill_bins(std::uint32_t keys, Hashes hashes, unsigned choices,
                                     Placement placement, std::vector<double>& values) {
  flowtable::ChainedSet<std::uint32_t, Hashes> set(keys, hashes, choices, placement);
  insert_all(set, keys);
  auto loads = set.loads();
  const double bins = std::accumulate(loads.begin(), loads.end(), 0.0);
  values.push_back(1 - (static_cast<double>(loads[0]) / bins));
  values.push_back(static_cast<double>(loads.size() - 1));
  return loads;
}

double probes_per_insert(std::uint32_t keys, Hashes hashes) {
  flowtable::LinearProbingSet<std::uint32_t, Hashes> set(2 * keys, hashes);
  std::uint32_t inserted = 0;
  while (inserted < keys && set.insert_probes() < max_probes_per_key * keys) set.insert(inserted++);
  return static_cast<double>(set.insert_probes()) / inserted;
}

template <class BloomHashes>
double false_positive_rate(std::uint32_t keys, BloomHashes hashes) {
  const std::uint32_t members = bloom_members(keys);
  flowtable::BloomFilter<std::uint32_t, BloomHashes> filter(audited_bloom(members), hashes);
  for (std::uint32_t key = 0; key < members; ++key) filter.insert(key);
  double positives = 0;
  for (std::uint32_t key = members; key < keys; ++key) positives += filter.contains(key) ? 1 : 0;
  return positives / (keys - members);
}

// MV08 5.5: segments of a prime size p, and the bit h0 + i h1 mod p in segment i.
flowtable::BloomShape prime_bloom(double members) {
  flowtable::BloomShape shape = audited_bloom(members);
  shape.segment_bits = static_cast<std::uint32_t>(next_prime(shape.segment_bits));
  return shape;
}

double prime_false_positive_rate(std::uint32_t keys, Hashes hashes) {
  const std::uint32_t members = bloom_members(keys);
  const auto [segments, prime] = prime_bloom(members);
  std::vector<std::uint8_t> bits(prime);  // bit i of each byte is segment i
  double positives = 0;
  for (std::uint32_t key = 0; key < keys; ++key) {
    std::uint32_t at = flowtable::reduce(hashes(key, 0), prime);
    const std::uint32_t step = flowtable::reduce(hashes(key, 1), prime);
    unsigned present = 1;
    for (unsigned i = 0; i < segments; ++i) {
      present &= unsigned{bits[at]} >> i;
      if (key < members) bits[at] |= static_cast<std::uint8_t>(1U << i);
      at += at + step >= prime ? step - prime : step;
    }
    positives += key < members ? 0 : present;
  }
  return positives / (keys - members);
}

// A cascade has dozens of filters, each with its own function, so it gets only this many keys.
constexpr std::uint32_t most_cascade_keys = 8192;

double cascade_overflow(const TrialKeys& all, const TrialHash& hash, double epsilon,
                        flowtable::RandomSource& random) {
  const TrialKeys keys = all.last(most_cascade_keys);
  DrawnValues values(keys, hash, random);
  std::vector<std::uint32_t> left(keys.size());
  std::iota(left.begin(), left.end(), 0);
  unsigned function = 0;
  for (const std::uint32_t size : filter_cascade(keys.size(), epsilon)) {
    std::vector<std::uint8_t> taken(size);
    std::erase_if(left, [&](std::uint32_t key) {
      return std::exchange(taken[flowtable::reduce(values.get(key, function), size)], 1) == 0;
    });
    ++function;
  }
  return static_cast<double>(left.size()) / keys.size();
}

// The paper allows for an overflow of the order of epsilon.
Metric cascade_metric(std::uint32_t keys, double epsilon) {
  double left = keys;
  for (const std::uint32_t size : filter_cascade(keys, epsilon)) {
    left -= size * (1 - std::pow(1 - (1.0 / size), left));
  }
  return {Structure::filter, "cascade_overflow_fraction", left / keys,
          std::max(0.01, epsilon) + (3 / std::sqrt(keys) * std::sqrt(std::max(0.01, epsilon)))};
}

void add_bin_metrics(std::vector<Metric>& all, Structure structure, std::uint32_t keys,
                     unsigned choices, Placement placement) {
  const double bins = placement == Placement::left ? keys - (keys % choices) : keys;
  const auto loads = flowtable::ideal_loads(keys / bins, choices, placement);
  const double non_empty = choices == 1 ? 1 - std::pow(1 - (1 / bins), keys) : 1 - loads[0];
  // The fraction's variance is below 0.1 / n for one choice, and less for more.
  all.push_back({structure, "non_empty_fraction", non_empty,
                 std::max(0.03, 6 * std::sqrt(0.1 / keys)), true});
  all.push_back(
      {structure, "max_load", flowtable::ideal_max_load(loads, bins), choices == 1 ? 7.0 : 2.0});
}

}  // namespace

std::vector<Metric> metrics(std::uint32_t keys, unsigned choices, double epsilon) {
  const double n = keys;
  const double noise = 1 / std::sqrt(n);
  std::vector<Metric> all;
  add_bin_metrics(all, Structure::chained, keys, 1, Placement::anywhere);
  // Knuth: (1 + 1 / (1 - load)) / 2, here at half load.
  all.push_back({Structure::linear_probing, "probes_per_insert", 1.5, std::max(0.375, 20 * noise)});
  add_bin_metrics(all, Structure::d_choice, keys, choices, Placement::anywhere);
  add_bin_metrics(all, Structure::d_left, keys, choices, Placement::left);

  // Drmota and Kutzelnigg's first-order failure probability. Nearly always one key is left over.
  constexpr double e = cuckoo_slack;
  const double failure = std::min(1.0, ((2 * e * e) - (5 * e) + 5) * std::pow(1 - e, 4) /
                                           (12 * (2 - e) * (2 - e) * e * e * e * n));
  all.push_back({Structure::cuckoo, "overflow_fraction", failure / n, std::max(0.001, 12 / n)});
  all.push_back(
      {Structure::cuckoo, "build_failures", failure, 1});  // one unlucky seed says nothing
  all.push_back({Structure::filter, "overflow_fraction", FilterPlan(n).overflow / n,
                 std::max(0.03, 2 * noise)});
  all.push_back({Structure::filter, "build_failures", 0, 1});
  all.push_back(cascade_metric(std::min(keys, most_cascade_keys), epsilon));
  // The sum of the squared loads has mean 2n - 1 and variance 2n, with a long tail.
  all.push_back({Structure::perfect, "slots_per_key", 2 - (1 / n), std::max(0.5, 12 * noise)});
  all.push_back({Structure::perfect, "build_failures", 0, 0.5});

  const double members = bloom_members(keys);
  const flowtable::BloomShape shape = audited_bloom(members);
  const double rate = shape.false_positive_rate(shape.ideal_fill(members));
  const double tolerance = std::max(rate / 2, 8 * std::sqrt(rate / (n - members)));
  all.push_back({Structure::bloom, "false_positive_rate", rate, tolerance});
  all.push_back({Structure::bloom_double, "false_positive_rate", rate, tolerance});
  const flowtable::BloomShape prime = prime_bloom(members);
  all.push_back({Structure::bloom_double, "prime_false_positive_rate",
                 prime.false_positive_rate(prime.ideal_fill(members)), tolerance});
  return all;
}

Measurement measure(const TrialKeys& keys, const TrialHash& hash, unsigned choices, double epsilon,
                    flowtable::RandomSource& random) {
  const std::uint32_t n = keys.size();
  DrawnValues drawn(keys, hash, random);
  const Hashes hashes{&drawn};
  Measurement result;
  std::vector<double>& values = result.values;
  const auto failed = [](double failures) { return failures > 0 ? 1.0 : 0.0; };

  result.chained_loads = fill_bins(n, hashes, 1, Placement::anywhere, values);
  values.push_back(probes_per_insert(n, hashes));
  fill_bins(n, hashes, choices, Placement::anywhere, values);
  fill_bins(n, hashes, choices, Placement::left, values);

  flowtable::CuckooSet<std::uint32_t, Hashes> cuckoo(scaled(n, 1 / (1 - cuckoo_slack)), hashes);
  const double left_over = insert_all(cuckoo, n);
  values.insert(values.end(), {left_over, failed(left_over)});

  const FilterPlan plan(n);
  flowtable::FilterSet<std::uint32_t, Hashes> filters(plan.sizes, scaled(plan.overflow + 8, 2),
                                                      hashes);
  const double unplaced = insert_all(filters, n);
  values.insert(values.end(),
                {(static_cast<double>(filters.overflowed()) / n) + unplaced, failed(unplaced)});
  values.push_back(cascade_overflow(keys, hash, epsilon, random));

  // Its bins are the chained table's, and the space that it would need is known from those.
  double slots = 0;
  for (std::size_t load = 0; load < result.chained_loads.size(); ++load) {
    slots += static_cast<double>(load * load * result.chained_loads[load]);
  }
  flowtable::PerfectSet<std::uint32_t, Hashes> perfect(n, hashes);
  const bool too_large = slots > 16.0 * n;
  values.insert(values.end(), {slots / n, too_large ? 1.0 : failed(insert_all(perfect, n))});

  values.push_back(false_positive_rate(n, hashes));
  values.push_back(false_positive_rate(n, flowtable::DoubleHashing<Hashes>{hashes}));
  values.push_back(prime_false_positive_rate(n, hashes));
  return result;
}

}  // namespace flowtab::audit
