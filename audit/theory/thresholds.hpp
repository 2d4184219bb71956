#pragma once

// How much Renyi-2 entropy per key the block-source theorems ask for.
// MV08: Mitzenmacher and Vadhan, "Why Simple Hash Functions Work".
// CV08: Chung and Vadhan, "Tight Bounds for Hashing Block Sources".

#include <optional>
#include <span>
#include <vector>

#include "audit/entropy/entropy_meter.hpp"
#include "audit/theory/structure.hpp"
#include "flowtable/filter/bloom_shape.hpp"

namespace flowtab::audit {

struct Sizing {
  double flows = 0;  ///< T
  /// M of the tables. 0 stands for T bins in chaining, 2T slots in linear probing, and the buckets
  /// of flowtab's own table for d choices.
  double bins = 0;
  unsigned choices = 2;
  double epsilon = 0.01;

  /// What each of the d choices picks from.
  double buckets() const;
};

/// The Bloom filter that the thresholds and trials are about: six hashes, 1 in 64 false positives.
flowtable::BloomShape audited_bloom(double keys);

enum class Verdict : std::uint8_t { refuted, not_refuted, too_few_flows };
std::string_view name_of(Verdict verdict);

struct Requirement {
  std::string_view theorem;
  double required_bits = 0;
  std::optional<Verdict> verdict = {};  ///< absent without traffic
  bool hidden_constant = false;         ///< taken as 1 here
  /// CV08, section 1.2: with fewer bits than this, less a constant, some source defeats any family.
  std::optional<double> lower_bound_bits = {};

  /// Whether it asks for more than an IPv4 key has.
  bool vacuous() const { return required_bits > 8.0 * ipv4_key; }
};

struct Threshold {
  Structure structure;
  unsigned independence;
  std::string_view source;
  double leading_bits;
  Requirement main;                  ///< for a collision probability near the ideal one
  std::vector<Requirement> related;  ///< the same paper's other theorems for this case
  /// The largest T, with M in proportion, that the traffic does not refute. Absent without traffic.
  std::optional<std::uint64_t> max_flows;
};

std::vector<Threshold> thresholds(const Sizing& sizing);

/// With verdicts. A trace can refute a threshold, and can never show that one is met.
std::vector<Threshold> thresholds(const Sizing& sizing, const EntropyReport& entropy);

/// The weakest condition under which a 2-universal hash is known to serve flowtab's own table.
const Threshold& cheap_hash_threshold(std::span<const Threshold> all);

}  // namespace flowtab::audit
