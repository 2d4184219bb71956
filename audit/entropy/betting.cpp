#include "audit/entropy/betting.hpp"

#include <algorithm>
#include <cmath>
#include <vector>

namespace flowtab::audit {
namespace {

// The best stake is near the share of keys that are predictable, which is not known. Each further
// one takes a part of the risk, so they are few and spread over four decades.
constexpr std::array stakes{1.0, 0.5, 0.25, 0.1, 0.03, 0.01, 0.003, 0.001, 0.0003, 0.0001};
using Winnings = std::array<double, stakes.size()>;  // log2 of the wealth, for each stake

// A key that costs this much more than the claim loses the stake, and none wins more than this.
constexpr int reach = 40 * steps_per_bit;

const std::vector<Winnings>& winnings_by_lead() {
  static const std::vector<Winnings> table = [] {
    std::vector<Winnings> rows((2 * reach) + 1);
    for (std::size_t row = 0; row < rows.size(); ++row) {
      const double lead = (static_cast<double>(row) - reach) / steps_per_bit;
      const double odds = row == 0 ? 0 : std::exp2(lead / 2);
      for (std::size_t i = 0; i < stakes.size(); ++i) {
        rows[row][i] = std::log2(1 - stakes[i] + (stakes[i] * odds));
      }
    }
    return rows;
  }();
  return table;
}

CostCount as_count(Steps cost) { return {cost, 1}; }
CostCount as_count(const CostCount& count) { return count; }

template <class Item>
bool refutes(std::span<const Item> items, int claim, double risk) {
  const std::vector<Winnings>& table = winnings_by_lead();
  Winnings total{};
  for (const Item& item : items) {
    const CostCount count = as_count(item);
    const int row = std::clamp(claim - count.cost, -reach, reach) + reach;
    const Winnings& one = table[static_cast<std::size_t>(row)];
#pragma GCC unroll 10
    for (std::size_t i = 0; i < stakes.size(); ++i) {
      total[i] += one[i] * static_cast<double>(count.keys);
    }
  }
  return std::ranges::max(total) >= std::log2(stakes.size() / risk);
}

// The wealth grows with the claim, so the true one is refuted if any below it is.
template <class Item>
Steps search(std::span<const Item> items, double risk, Steps limit) {
  if (limit == 0 || !refutes(items, limit - 1, risk)) return limit;
  int stands = -1;
  int refuted = limit - 1;
  while (refuted - stands > 1) {
    const int middle = (stands + refuted) / 2;
    (refutes(items, middle, risk) ? refuted : stands) = middle;
  }
  return static_cast<Steps>(refuted);
}

}  // namespace

Steps cost_in_steps(double bits) {
  return static_cast<Steps>(std::clamp<double>(std::ceil(bits * steps_per_bit), 0, greatest_cost));
}

Steps least_refuted(std::span<const Steps> costs, double risk, Steps limit) {
  return search(costs, risk, limit);
}

Steps least_refuted(std::span<const CostCount> costs, double risk, Steps limit) {
  return search(costs, risk, limit);
}

}  // namespace flowtab::audit
