#include "audit/judge/ideal_hash.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>

#include "flowtable/hash/key.hpp"
#include "flowtable/hash/random_source.hpp"

namespace flowtab::audit {
namespace {

/// Buckets under a random function. They are alike, so they are numbered as they are first hit,
/// and the empty ones take no memory.
class RandomBuckets {
 public:
  explicit RandomBuckets(std::uint32_t count) : count_(count) {}

  void add(std::span<const double> weights) {
    for (const double weight : weights) put(draw(), weight);
  }

  void clear() {
    loads_.clear();
    busiest_ = 0;
  }

  /// The greatest loads, in order, if these were added too. They are not kept.
  std::vector<double> top_loads_with(std::span<const double> weights, std::size_t ranks) {
    const std::size_t used = loads_.size();
    const double busiest = busiest_;
    earlier_.clear();
    for (const double weight : weights) {
      const std::size_t bucket = draw();
      if (bucket < used) earlier_.emplace_back(bucket, loads_[bucket]);
      put(bucket, weight);
    }
    std::vector<double> top = ranks == 1 ? std::vector{busiest_} : loads_;
    std::ranges::sort(top, std::greater{});
    top.resize(ranks);

    for (; !earlier_.empty(); earlier_.pop_back()) {
      loads_[earlier_.back().first] = earlier_.back().second;
    }
    loads_.resize(used);
    busiest_ = busiest;
    return top;
  }

 private:
  std::size_t draw() {
    return static_cast<std::size_t>((flowtable::detail::Uint128{random_()} * count_) >> 64);
  }

  void put(std::size_t bucket, double weight) {
    double& load = bucket < loads_.size() ? loads_[bucket] : loads_.emplace_back();
    load += weight;
    busiest_ = std::max(busiest_, load);
  }

  std::uint32_t count_;
  flowtable::RandomSource random_{1};
  std::vector<double> loads_;
  double busiest_ = 0;
  std::vector<std::pair<std::size_t, double>> earlier_;
};

}  // namespace

double ideal_buckets_used(double inputs, double buckets) {
  return -buckets * std::expm1(inputs * std::log1p(-1 / buckets));
}

// The number of empty buckets is distributed as a sum of independent indicators (Vatutin and
// Mikhailov), so Bennett's inequality holds with its exact variance.
double chance_of_using_at_most(double used, double inputs, double buckets) {
  const double expected = ideal_buckets_used(inputs, buckets);
  if (inputs < 2 || used >= expected) return 1;
  const double log_empty = inputs * std::log1p(-1 / buckets);
  const double correlation = std::expm1(inputs * std::log1p(-1 / std::pow(buckets - 1, 2)));
  const double covariances = buckets * (buckets - 1) * std::exp(2 * log_empty) * correlation;
  // A larger variance only loosens the bound.
  const double variance = std::max((expected * std::exp(log_empty)) + covariances, 1e-12);
  const double shortfall = expected - used;
  return std::exp(shortfall - ((variance + shortfall) * std::log1p(shortfall / variance)));
}

WeightedInputs::WeightedInputs(std::vector<double> weights, std::uint32_t buckets)
    : weights_(std::move(weights)), buckets_(buckets) {
  std::erase(weights_, 0.0);
  std::ranges::sort(weights_, std::greater{});
}

// The heavy inputs make most of the variance, so they are placed anew for every function. Several
// functions share one placing of the light ones, which saves time and leaves the means unbiased.
WeightedInputs::Loads WeightedInputs::ideal_loads(std::size_t ranks) const {
  constexpr std::size_t functions = 2048;
  constexpr std::size_t light_throws = 1 << 22;
  const auto heavy = std::span(weights_).first(std::min<std::size_t>(weights_.size(), 256));
  const auto light = std::span(weights_).subspan(heavy.size());
  const std::size_t sharing =
      std::min<std::size_t>(std::bit_ceil(light.size() * functions / light_throws), functions / 16);

  Loads loads{std::vector<double>(ranks)};
  std::vector<double> busiest;
  RandomBuckets buckets(buckets_);
  for (std::size_t function = 0; function < functions; ++function) {
    if (function % sharing == 0) {
      buckets.clear();
      buckets.add(light);
    }
    const std::vector<double> top = buckets.top_loads_with(heavy, ranks);
    for (std::size_t rank = 0; rank < ranks; ++rank) loads.by_rank[rank] += top[rank] / functions;
    busiest.push_back(top.front());
  }
  std::ranges::sort(busiest);
  loads.busiest_95 = busiest[functions * 19 / 20];
  return loads;
}

// Chernoff's bound for one bucket, times the buckets. With p = 1 / buckets it is, for any t > 0,
// exp(-t load) times the product of (1 - p + p exp(t weight)). Its logarithm is convex in t.
double WeightedInputs::chance_of_load(double load) const {
  if (weights_.empty()) return 1;
  std::vector<std::pair<double, double>> runs;  // a weight, and how many inputs have it
  for (const double weight : weights_) {
    if (runs.empty() || runs.back().first != weight) runs.emplace_back(weight, 0);
    ++runs.back().second;
  }
  const double p = 1.0 / buckets_;
  const double elsewhere = std::accumulate(weights_.begin(), weights_.end(), 0.0) - load;
  const auto log_bound = [&](double log_t) {
    const double t = std::exp(log_t) / weights_.front();
    double sum = t * std::max(elsewhere, 0.0);  // with exp(t weight) taken out, lest it overflow
    for (const auto& [weight, count] : runs) {
      sum += count * std::log(p + ((1 - p) * std::exp(-t * weight)));
    }
    return sum;
  };
  double low = -12;
  double high = 16;
  while (high - low > 1e-3) {
    const double third = (high - low) / 3;
    if (log_bound(low + third) <= log_bound(high - third)) {
      high -= third;
    } else {
      low += third;
    }
  }
  return std::min(1.0, buckets_ * std::exp(log_bound(low)));
}

}  // namespace flowtab::audit
