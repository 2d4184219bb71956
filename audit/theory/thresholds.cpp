#include "audit/theory/thresholds.hpp"

#include <algorithm>
#include <cmath>

#include "audit/theory/bounds.hpp"
#include "flowtable/table/bucket_index.hpp"

namespace flowtab::audit {
namespace {

constexpr double bloom_rate = 1.0 / 64;
constexpr double bloom_hashes = 6;  // log2(1 / rate), which needs the fewest bits

/// A structure, in the theorems' terms.
struct Case {
  Structure structure;
  double t;
  double m;          // how many values the whole hash takes
  double m_power;    // m is about t to this power
  double eps;        // the statistical distance that the structure can afford
  double eps_power;  // eps is about t to minus this power
};

std::array<Case, 4> cases(const Sizing& sizing) {
  const double t = std::max(sizing.flows, 2.0);
  const double bins = sizing.bins > 0 ? sizing.bins : t;
  const double slots = sizing.bins > 0 ? sizing.bins : 2 * t;
  const double segment = -t / std::log1p(-std::pow(bloom_rate, 1 / bloom_hashes));
  const double d = sizing.choices;
  const double eps = sizing.epsilon;
  return {{
      // A bad draw can cost T probes, so epsilon more probes on average allow only epsilon / T
      // (MV08, 5.1).
      {Structure::linear_probing, t, slots, 1, eps / t, 1},
      {Structure::chained, t, bins, 1, eps, 0},
      {Structure::d_choice, t, std::pow(sizing.buckets(), d), d, eps, 0},
      {Structure::bloom, t, segment * segment, 2, eps, 0},  // from two hash values (MV08, 5.4)
  }};
}

Requirement needs(std::string_view theorem, double k) { return {theorem, std::log2(k)}; }

Requirement needs_about(std::string_view theorem, double k) {
  return {theorem, std::log2(k), {}, true};
}

// For hash values within epsilon of uniform, from 4-wise independence (MV08 4.10, part 2).
double four_wise_to_uniform(double m, double t, double eps) {
  return std::max(m * t / (eps * eps), std::sqrt(m * t * t * t) / std::pow(eps, 2.5));
}

// Section 5 restates 4.7 and 4.10 for each structure; the theorems with their own constants follow.
// The failure probability T^-gamma of 5.3 and 5.4 is set to epsilon.
void add_applications(const Case& c, Threshold& two, Threshold& four) {
  const auto [structure, t, m, d, eps, eps_power] = c;
  if (structure == Structure::linear_probing) {
    two.main.theorem = "MV08 4.7, 5.1";
    if (t >= m) return;
    // The last term of 5.1, sigma sqrt(2 M T^2 / (eps K)), adds no more probes than eps T does.
    const double sigma = 1 / std::pow(1 - (t / m), 2);
    two.related.push_back(
        needs_about("MV08 5.1 (sigma)", 2 * sigma * sigma * m / std::pow(eps, 3)));
  } else if (structure == Structure::chained) {
    two.main.theorem = "MV08 4.7, 5.2";
    four.main.theorem = "MV08 4.10, 5.2";
  } else if (structure == Structure::d_choice && d >= 2) {
    two.related.push_back(needs("MV08 5.3", 2 * std::pow(t, d + 2) / eps));
    four.related.push_back(
        needs("MV08 5.4", std::pow(t, d + 1) + (2 * std::sqrt(std::pow(t, d + 3) / eps))));
  } else if (structure == Structure::bloom) {
    // Both take segments of a prime number of bits.
    const auto prime =
        static_cast<double>(next_prime(static_cast<std::uint64_t>(std::ceil(std::sqrt(m)))));
    two.related.push_back(needs_about("MV08 5.5", prime * prime * t * t / (eps * eps)));
    four.related.push_back(needs_about("MV08 5.6", four_wise_to_uniform(prime * prime, t, eps)));
  }
}

std::array<Threshold, 4> main_thresholds(const Case& c) {
  const auto [structure, t, m, r, eps, e] = c;
  const auto row = [&](unsigned independence, std::string_view source, double log_t_multiple,
                       Requirement main) {
    return Threshold{c.structure, independence, source, log_t_multiple * std::log2(c.t),
                     main,        {},           {}};
  };
  return {
      row(2, "MV08", r + 2 + e, needs("MV08 4.7", m * t * t / eps)),
      row(2, "CV08", r + 1 + e, needs("CV08 3.1", m * t / eps)),
      row(4, "MV08", std::max(r + 1, (r + 3 + e) / 2),
          needs("MV08 4.10", (m * t) + std::sqrt(2 * m * t * t * t / eps))),
      row(4, "CV08", std::max(r + 1, (r + 2 + e) / 2),
          needs("CV08 3.4", (m * t) + std::sqrt(2 * m * t * t / eps))),
  };
}

std::array<Threshold, 4> thresholds_for(const Case& c) {
  const auto [structure, t, m, r, eps, e] = c;
  std::array rows = main_thresholds(c);
  rows[1].main.lower_bound_bits = rows[3].main.lower_bound_bits = std::log2(m * t);
  // These three give more: hash values within epsilon of uniform.
  rows[0].related.push_back(needs("MV08 4.6 (classic)", m * t * t / (4 * eps * eps)));
  rows[1].related.push_back(needs("CV08 3.5", m * t / (eps * eps)));
  rows[1].related.back().lower_bound_bits = rows[1].related.back().required_bits;
  rows[2].related.push_back(needs_about("MV08 4.10 part 2", four_wise_to_uniform(m, t, eps)));
  add_applications(c, rows[0], rows[2]);
  // These give less: a collision probability of at most 2 / M for each hash value, given the
  // earlier ones; in CV08 on average over the values. Over T values the factors may come to 2^T.
  rows[0].related.push_back(needs("MV08 4.7 (per block)", m * t / eps));
  rows[1].related.push_back(needs("CV08 3.1 (per block)", m / eps));
  rows[2].related.push_back(needs("MV08 4.10 (per block)", m + std::sqrt(2 * m * t / eps)));
  return rows;
}

std::uint64_t largest_unrefuted(const Sizing& sizing, std::size_t row, double bits) {
  std::uint64_t fits = 1;
  std::uint64_t too_large = std::uint64_t{1} << 53;
  while (too_large - fits > 1) {
    const std::uint64_t middle = fits + ((too_large - fits) / 2);
    Sizing scaled = sizing;
    scaled.flows = static_cast<double>(middle);
    scaled.bins = sizing.bins * scaled.flows / std::max(sizing.flows, 2.0);
    const bool refuted =
        main_thresholds(cases(scaled).at(row / 4)).at(row % 4).main.required_bits > bits;
    (refuted ? too_large : fits) = middle;
  }
  return fits == 1 ? 0 : fits;
}

}  // namespace

// BucketIndex::buckets_for, for a T that may exceed 32 bits.
double Sizing::buckets() const {
  return bins > 0 ? bins
                  : std::ceil(std::max(flows, 1.0) / flowtable::detail::BucketIndex::mean_load);
}

flowtable::BloomShape audited_bloom(double keys) {
  return flowtable::BloomShape::for_rate(static_cast<std::uint64_t>(std::max(keys, 1.0)),
                                         bloom_rate);
}

std::string_view name_of(Verdict verdict) {
  constexpr std::array<std::string_view, 3> names{"refuted", "not-refuted", "too-few-flows"};
  return names.at(static_cast<std::size_t>(verdict));
}

std::vector<Threshold> thresholds(const Sizing& sizing) {
  std::vector<Threshold> all;
  for (const Case& one : cases(sizing)) {
    std::ranges::move(thresholds_for(one), std::back_inserter(all));
  }
  return all;
}

std::vector<Threshold> thresholds(const Sizing& sizing, const EntropyReport& entropy) {
  const auto judge = [&](Requirement& requirement) {
    const bool refuted = entropy.bound_bits() < requirement.required_bits;
    requirement.verdict = refuted ? Verdict::refuted : Verdict::not_refuted;
    if (!entropy.enough_flows()) requirement.verdict = Verdict::too_few_flows;
  };
  std::vector<Threshold> all = thresholds(sizing);
  for (std::size_t row = 0; row < all.size(); ++row) {
    judge(all[row].main);
    std::ranges::for_each(all[row].related, judge);
    if (entropy.enough_flows()) {
      all[row].max_flows = largest_unrefuted(sizing, row, entropy.bound_bits());
    }
  }
  return all;
}

const Threshold& cheap_hash_threshold(std::span<const Threshold> all) {
  return *std::ranges::find_if(all, [](const Threshold& row) {
    return row.structure == Structure::d_choice && row.independence == 2 && row.source == "CV08";
  });
}

}  // namespace flowtab::audit
