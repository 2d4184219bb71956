#include "audit/theory/bounds.hpp"

#include <algorithm>
#include <bit>
#include <cmath>

#include "audit/theory/thresholds.hpp"

namespace flowtab::audit {
namespace {

using Measure = Bound::Measure;

// C(n, k) / q^k
double choose_over(double n, unsigned k, double q) {
  double product = 1;
  for (unsigned i = 0; i < k; ++i) product *= std::max(n - i, 0.0) / (i + 1) / q;
  return product;
}

void add_tails(std::vector<Bound>& all, double keys, double characters, double epsilon) {
  const double ideal = all.front().ideal;
  const double odds = std::log(1 / epsilon);
  const double spread = std::pow(keys, 2 - (1 / characters));  // m^(2 - 1/c), and m = n here
  const double by_variance = std::sqrt(keys / epsilon);        // from the term m^2 / (n t^2)
  const double azuma = 2 * std::max(std::sqrt(2 * spread * odds), by_variance);
  all.push_back({"AT 1.3", "least share of the keys that count", "tabulation", Structure::chained,
                 Measure::least_exponent, 1, std::nullopt, true});
  all.push_back({"AT 1.4", "non-empty fraction, worst error", "tabulation", Structure::chained,
                 Measure::worst_error, ideal, azuma / keys, true});
}

// It improves on 1.4 only with far fewer keys than bins.
Bound sparse_tail(double keys, double characters, double epsilon) {
  constexpr double bins_per_key = 64;
  const double bins = bins_per_key * keys;
  const double odds = std::log(1 / epsilon);
  const double group = std::pow(keys, 1 - (1 / characters));
  const double error = std::max({std::sqrt(group * keys * keys / bins * odds), group * odds,
                                 keys / std::sqrt(bins * epsilon)});
  return {.theorem = "AT 1.5",
          .quantity = "bins used per key at load 1/64, error",
          .hash = "tabulation",
          .structure = Structure::chained,
          .measure = Measure::worst_error,
          .ideal = -bins_per_key * std::expm1(keys * std::log1p(-1 / bins)),
          .bound = error / keys,
          .hidden_constant = true,
          .has_trial = false};
}

}  // namespace

bool Bound::vacuous() const {
  return bound && *bound >= (measure == Measure::mean ? 1 : std::max(ideal, 1 - ideal));
}

double segment_hit_at_most(unsigned s, double keys, double bits) {
  double sum = 0;
  for (unsigned j = 1; j < s; ++j) sum += (j % 2 == 1 ? 1 : -1) * choose_over(keys, j, bits);
  return sum;
}

// Only a constant polynomial takes one value s + 1 times, so the later terms have a closed sum.
double segment_hit_attained(unsigned s, double keys, double bits) {
  return segment_hit_at_most(s, keys, bits) - (choose_over(keys - 1, s - 1, bits) / bits);
}

std::vector<Bound> bounds_without_entropy(double keys, double bloom_keys, double characters,
                                          double epsilon) {
  const auto error = [&](double balls, double bin_share) {
    return std::pow(balls, 2 - (1 / characters)) * bin_share * bin_share;
  };
  const auto non_empty = [&](double bin_share) { return 1 - std::pow(1 - bin_share, keys); };
  // Reducing 32 bits to n bins gives a bin at most this share of the hash values.
  const double reduced_share = std::ceil(0x1p32 / keys) / 0x1p32;
  const flowtable::BloomShape bloom = audited_bloom(bloom_keys);
  const double fill = bloom.ideal_fill(bloom_keys);
  const double bits = bloom.segment_bits;
  const auto rate = [&](std::string_view theorem, std::string_view quantity, std::string_view hash,
                        double hit) {
    return Bound{theorem,
                 quantity,
                 hash,
                 Structure::bloom,
                 Measure::mean,
                 bloom.false_positive_rate(fill),
                 std::min(1.0, bloom.false_positive_rate(hit))};
  };
  std::vector<Bound> all{
      {"AT 1.1", "non-empty fraction, error", "tabulation", Structure::chained, Measure::mean_error,
       non_empty(1 / keys), error(keys, 1 / keys)},
      {"AT 1.6", "the same at any table size", "tabulation", Structure::chained,
       Measure::mean_error, non_empty(reduced_share), error(keys, reduced_share)},
      rate("AT 2.1", "Bloom false-positive rate", "tabulation",
           fill + (2 * error(bloom_keys, 1 / bits))),
  };
  add_tails(all, keys, characters, epsilon);
  all.push_back(sparse_tail(keys, characters, epsilon));
  all.push_back(rate("MV08 3.11", "Bloom rate, any 2-universal", "multiply-shift",
                     segment_hit_at_most(2, bloom_keys, bits)));
  all.push_back(rate("MV08 3.11", "Bloom rate, any 4-wise", "poly4",
                     segment_hit_at_most(4, bloom_keys, bits)));
  all.push_back(rate("MV08 3.12", "Bloom rate, a bad 3-wise family", "tabulation",
                     segment_hit_attained(2, bloom_keys, bits)));
  all.back().is_attained = true;
  all.push_back(rate("MV08 3.12", "Bloom rate, a bad 5-wise family", "poly5",
                     segment_hit_attained(4, bloom_keys, bits)));
  all.back().is_attained = true;
  return all;
}

// The paper's delta is the hidden constant of its Theorem 1.3, which is 1 for ideal hashing.
// With ln(1 / epsilon) keys for each slot, a share epsilon of a filter stays empty.
std::vector<std::uint32_t> filter_cascade(std::uint32_t keys, double epsilon) {
  const double crowding = std::max(std::log(1 / epsilon), 1.0);
  std::vector<std::uint32_t> sizes;
  for (std::uint32_t left = keys; left > epsilon * keys; left -= sizes.back()) {
    sizes.push_back(std::bit_floor(std::max(static_cast<std::uint32_t>(left / crowding), 1U)));
  }
  return sizes;
}

std::uint64_t next_prime(std::uint64_t number) {
  for (number = std::max<std::uint64_t>(number, 2);; ++number) {
    std::uint64_t divisor = 2;
    while (divisor * divisor <= number && number % divisor != 0) ++divisor;
    if (divisor * divisor > number) return number;
  }
}

}  // namespace flowtab::audit
