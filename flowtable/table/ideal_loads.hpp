#pragma once

// What truly random hashing gives, as the fraction of bins with load 0, 1, 2, ... after inserts
// alone, in the limit of many bins (Mitzenmacher's fluid limit; Poisson for one choice).

#include <algorithm>
#include <cmath>
#include <cstdint>
#include <vector>

#include "flowtable/table/chained_set.hpp"

namespace flowtable {
namespace detail {

// Tiny tails count as none, since arithmetic on subnormal numbers is slow.
inline double power(double tail, unsigned exponent) {
  double product = std::abs(tail) < 1e-70 ? 0 : 1;
  for (unsigned i = 0; i < exponent; ++i) product *= tail;
  return product;
}

/// tails[load * groups + g] is the fraction of group g's bins with at least that load.
inline std::vector<double> tail_growth(const std::vector<double>& tails, unsigned choices,
                                       unsigned groups) {
  std::vector<double> rate(tails.size(), 0.0);
  for (std::size_t i = groups; i < tails.size(); ++i) {
    if (groups == 1) {
      rate[i] = power(tails[i - 1], choices) - power(tails[i], choices);
      continue;
    }
    // d-left: groups to the left must be fuller, those to the right at least as full.
    rate[i] = groups * (tails[i - groups] - tails[i]);
    for (unsigned other = 1; other < groups; ++other) rate[i] *= tails[i - other];
  }
  return rate;
}

}  // namespace detail

inline std::vector<double> ideal_loads(double keys_per_bin, unsigned choices,
                                       Placement placement = Placement::anywhere) {
  const unsigned groups = placement == Placement::left ? choices : 1;
  const auto levels = static_cast<std::size_t>(keys_per_bin + (8 * std::sqrt(keys_per_bin)) + 12);
  std::vector<double> tails((levels + 1) * groups, 0.0);
  std::fill_n(tails.begin(), groups, 1.0);

  const int steps = 64 + static_cast<int>(128 * keys_per_bin);
  const double step = keys_per_bin / steps;
  const auto moved = [&](const std::vector<double>& rate, double time) {
    std::vector<double> result = tails;
    for (std::size_t i = 0; i < result.size(); ++i) result[i] += time * rate[i];
    return result;
  };
  for (int i = 0; i < steps; ++i) {  // the midpoint method
    const auto middle = moved(detail::tail_growth(tails, choices, groups), step / 2);
    tails = moved(detail::tail_growth(middle, choices, groups), step);
  }

  std::vector<double> fractions(levels, 0.0);
  for (std::size_t i = 0; i < levels * groups; ++i) {
    fractions[i / groups] += std::max(0.0, tails[i] - tails[i + groups]) / groups;
  }
  return fractions;
}

/// The expected load of the fullest of `bins` bins, taking their loads as independent.
inline double ideal_max_load(const std::vector<double>& fractions, double bins) {
  double expected = 0;
  double tail = 0;
  for (std::size_t load = fractions.size(); load-- > 1;) {
    tail += fractions[load];
    expected += 1 - std::pow(std::max(0.0, 1 - tail), bins);
  }
  return expected;
}

}  // namespace flowtable
