#pragma once

// What the proofs of AT 1.1, 1.4 and 1.6 give for known groups, with every constant.
// docs/certificate.md has the derivations. Chance is that of the hash function alone.

#include "audit/certificate/key_groups.hpp"
#include "flowtable/filter/bloom_shape.hpp"

namespace flowtab::audit {

/// Where a quantity lies under simple tabulation.
struct Proven {
  struct Range {
    double least = 0;
    double most = 0;
  };

  double ideal = 0;
  Range mean;  ///< over all seeds
  Range tail;  ///< on all seeds but a share epsilon

  double mean_error() const { return std::max(mean.most - ideal, ideal - mean.least); }
  double tail_error() const { return std::max(tail.most - ideal, ideal - tail.least); }
};

/// The share of non-empty bins, where `flowtable::reduce` picks the bin from 32 uniform bits that
/// are any function of the hash.
Proven proven_fill(const KeyGroups& groups, std::uint32_t bins, double epsilon);

/// For a filter whose positions all come from one 64-bit hash, by `flowtable::double_hash`.
struct ProvenBloom {
  flowtable::BloomShape shape{};
  Proven fill;
  /// Bounded from above only. The mean holds for each key outside the set, however close to it.
  /// The tail is on the share of all hash values that the filter takes for known.
  Proven false_positives;
};

/// The shape has two to four hashes.
ProvenBloom proven_bloom(const KeyGroups& groups, flowtable::BloomShape shape, double epsilon);

}  // namespace flowtab::audit
