#pragma once

#include <vector>

#include "audit/theory/structure.hpp"
#include "audit/trials/trial_hashes.hpp"

namespace flowtab::audit {

/// One thing that is measured in one structure, with what ideal hashing gives.
struct Metric {
  Structure structure;
  std::string_view name;
  double ideal;
  /// A seed is "off" when it exceeds the ideal by more than this, or if `two_sided` falls short of
  /// it so. It is the larger of what matters in practice and what chance alone could do.
  double tolerance;
  bool two_sided = false;

  bool allows(double value) const {
    return value - ideal <= tolerance && (!two_sided || ideal - value <= tolerance);
  }
};

/// In the order of Measurement::values. `keys` is at least 8.
std::vector<Metric> metrics(std::uint32_t keys, unsigned choices, double epsilon);

struct Measurement {
  std::vector<double> values;
  std::vector<std::uint64_t> chained_loads;  ///< bins with 0, 1, 2, ... keys
};

/// Puts the keys through every structure, under functions drawn from `random`.
Measurement measure(const TrialKeys& keys, const TrialHash& hash, unsigned choices, double epsilon,
                    flowtable::RandomSource& random);

/// Bloom filters take the first half of the keys, and are asked about the rest.
constexpr std::uint32_t bloom_members(std::uint32_t keys) { return keys / 2; }

}  // namespace flowtab::audit
