#include "audit/trials/seed_share.hpp"

#include <cmath>

namespace flowtab::audit {
namespace {

// The terms are built as logarithms, since the first ones underflow when there are many seeds.
double chance_of_at_most(unsigned bad, unsigned seeds, double share) {
  double log_term = seeds * std::log1p(-share);
  double sum = std::exp(log_term);
  for (unsigned k = 1; k <= bad; ++k) {
    log_term += std::log((seeds - k + 1) * share / (k * (1 - share)));
    sum += std::exp(log_term);
  }
  return sum;
}

}  // namespace

double SeedShare::low() const { return 1 - SeedShare{seeds - bad, seeds}.high(); }

double SeedShare::high() const {
  if (bad == seeds) return 1;
  double likely = 0;
  double unlikely = 1;
  for (int step = 0; step < 40; ++step) {
    const double middle = (likely + unlikely) / 2;
    (chance_of_at_most(bad, seeds, middle) > (1 - confidence) / 2 ? likely : unlikely) = middle;
  }
  return unlikely;
}

}  // namespace flowtab::audit
