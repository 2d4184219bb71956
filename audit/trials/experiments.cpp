#include "audit/trials/experiments.hpp"

#include <cmath>

#include "audit/theory/bounds.hpp"
#include "audit/theory/thresholds.hpp"
#include "audit/trials/structures.hpp"
#include "flowtable/table/ideal_loads.hpp"

namespace flowtab::audit {
namespace {

using flowtable::Placement;

constexpr double cuckoo_slack = 0.2;  // each of its two tables has n / (1 - slack) slots

/// Functions are drawn as they are first asked for, and each gives two hashes.
class DrawnValues {
 public:
  DrawnValues(const TrialKeys& keys, const TrialHash& hash, flowtable::RandomSource& random)
      : keys_(keys), hash_(hash), random_(random) {}

  KeyHashes hashes() {
    return {[this](unsigned i) { return of_all(i); },
            [this](std::uint32_t key, unsigned i) { return of_one(key, i); }};
  }

 private:
  struct Drawn {
    TrialFunction function;
    std::array<std::vector<std::uint32_t>, 2> halves = {};  // empty until all keys need them
  };

  Drawn& drawn_for(unsigned i) {
    while (i / 2 >= drawn_.size()) drawn_.push_back({TrialFunction(keys_, hash_, random_)});
    return drawn_[i / 2];
  }

  HashValues of_all(unsigned i) {
    Drawn& drawn = drawn_for(i);
    if (drawn.halves[0].empty()) drawn.halves = drawn.function.halves();
    return drawn.halves[i % 2];
  }

  std::uint32_t of_one(std::uint32_t key, unsigned i) {
    const Drawn& drawn = drawn_for(i);
    return drawn.halves[0].empty() ? flowtable::half(drawn.function(key), i % 2)
                                   : drawn.halves[i % 2][key];
  }

  const TrialKeys& keys_;
  const TrialHash& hash_;
  flowtable::RandomSource& random_;
  std::vector<Drawn> drawn_;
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

flowtable::BloomShape prime_bloom(double members) {
  flowtable::BloomShape shape = audited_bloom(members);
  shape.segment_bits = static_cast<std::uint32_t>(next_prime(shape.segment_bits));
  return shape;
}

// A cascade has dozens of filters, each with its own function, so it gets only this many keys.
constexpr std::uint32_t most_cascade_keys = 8192;

double cascade_overflow(const TrialKeys& all, const TrialHash& hash, double epsilon,
                        flowtable::RandomSource& random) {
  const TrialKeys keys = all.last(most_cascade_keys);
  DrawnValues values(keys, hash, random);
  const auto left = pass_filters(values.hashes(), filter_cascade(keys.size(), epsilon));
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
  const KeyHashes hashes = drawn.hashes();
  Measurement result{{}, chained_loads(hashes.of_all(0))};
  const std::vector<std::uint64_t>& loads = result.chained_loads;
  const auto add = [&](auto... values) { (result.values.push_back(values), ...); };
  const auto failed = [](Placing placing) { return placing.failures != 0 ? 1.0 : 0.0; };

  add(1 - (static_cast<double>(loads[0]) / n), static_cast<double>(loads.size() - 1));
  add(probes_per_insert(hashes.of_all(0)));
  for (const Placement placement : {Placement::anywhere, Placement::left}) {
    const BinFill fill = fill_with_choices(hashes, choices, placement);
    add(fill.non_empty_fraction, fill.max_load);
  }

  const Placing cuckoo = fill_cuckoo(hashes, scaled(n, 1 / (1 - cuckoo_slack)));
  add(cuckoo.failure_rate(), failed(cuckoo));

  const FilterPlan plan(n);
  const Placing filters = fill_filters(hashes, plan.sizes, scaled(plan.overflow + 8, 2));
  add((static_cast<double>(filters.overflowed) / n) + filters.failure_rate(), failed(filters));
  add(cascade_overflow(keys, hash, epsilon, random));

  // Its bins are the chained table's, and the space that it would need is known from those.
  double slots = 0;
  for (std::size_t load = 0; load < loads.size(); ++load) {
    slots += static_cast<double>(load * load * loads[load]);
  }
  add(slots / n, slots <= 16.0 * n && builds_perfectly(hashes) ? 0.0 : 1.0);

  const std::uint32_t members = bloom_members(n);
  const flowtable::BloomShape shape = audited_bloom(members);
  add(false_positive_rate(hashes, members, shape, BloomPositions::independent));
  add(false_positive_rate(hashes, members, shape, BloomPositions::double_hashing));
  add(false_positive_rate(hashes, members, prime_bloom(members), BloomPositions::modulo_prime));
  return result;
}

}  // namespace flowtab::audit
