#pragma once

// What a truly random function does with distinct inputs, in at least two buckets.

#include <cstdint>
#include <span>
#include <vector>

namespace flowtab::audit {

/// The expected number of buckets that get an input.
double ideal_buckets_used(double inputs, double buckets);

/// At least the chance that `used` or fewer do.
double chance_of_using_at_most(double used, double inputs, double buckets);

/// Inputs that weigh something, such as their flows or their bytes. A bucket's load is the sum.
class WeightedInputs {
 public:
  WeightedInputs(std::vector<double> weights, std::uint32_t buckets);

  struct Loads {
    std::vector<double> by_rank;  ///< the mean load of the busiest bucket, of the next, and so on
    double busiest_95 = 0;        ///< which 19 functions in 20 do not exceed
  };

  /// By simulation with fixed dice, so it depends on the weights alone.
  Loads ideal_loads(std::size_t ranks) const;

  /// At least the chance that some bucket gets this load or more.
  double chance_of_load(double load) const;

 private:
  std::vector<double> weights_;  // the heaviest first
  std::uint32_t buckets_;
};

}  // namespace flowtab::audit
