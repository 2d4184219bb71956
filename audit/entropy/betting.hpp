#pragma once

// Bets against the claim that every key has k bits of Renyi-2 entropy given the earlier ones.
//
// If it does, a model that gives key i the probability q_i has E[sqrt(q_i)] <= 2^(-k/2), by
// Cauchy-Schwarz. So for any stake s, the product of (1 - s + s sqrt(q_i) 2^(k/2)) is a
// non-negative supermartingale, and reaches 1/risk with probability at most `risk` (Ville). A small
// stake survives the keys that the model misses, and so finds a predictable minority.
//
// Cauchy-Schwarz is exact only if q is proportional to the square of the source's probabilities. So
// besides the model's own q, two sharper ones are bet on.

#include <array>
#include <cstdint>
#include <span>

namespace flowtab::audit {

enum Bettor : std::uint8_t {
  plain,     ///< the model's best guess at the source
  tempered,  ///< that, raised to a power: for values that are merely skewed
  focused,   ///< a model of the best-foreseen keys alone: for a predictable minority
  bettor_count
};
using PerBettor = std::array<double, bettor_count>;

/// Bits, in steps of 1/32.
using Steps = std::uint16_t;
constexpr int steps_per_bit = 32;

/// No claim about a key is so high that a greater cost would make a difference.
constexpr Steps greatest_cost = 400 * steps_per_bit;

/// -log2 q, rounded up, which can only loosen a bound.
Steps cost_in_steps(double bits);

inline double in_bits(Steps steps) { return static_cast<double>(steps) / steps_per_bit; }

struct CostCount {
  Steps cost;
  std::uint64_t keys;
};

/// The least claim below `limit` that these keys refute, or else `limit`. The stakes share `risk`.
Steps least_refuted(std::span<const Steps> costs, double risk, Steps limit);
Steps least_refuted(std::span<const CostCount> costs, double risk, Steps limit);

}  // namespace flowtab::audit
