#pragma once

// What the papers prove for any keys, with no entropy.
// AT: Aamand and Thorup, "Non-Empty Bins with Simple Tabulation Hashing".

#include <optional>
#include <vector>

#include "audit/theory/structure.hpp"

namespace flowtab::audit {

struct Bound {
  /// Which figure of the trials it speaks of.
  enum class Measure : std::uint8_t { mean, mean_error, worst_error, least_exponent };

  std::string_view theorem;
  std::string_view quantity;
  std::string_view hash;  ///< a family that it covers
  Structure structure;
  Measure measure;
  double ideal;
  std::optional<double> bound;   ///< absent where the theorem gives only an order
  bool hidden_constant = false;  ///< taken as 1 here
  bool is_attained = false;      ///< no upper bound: some family does this badly
  bool has_trial = true;         ///< whether the trials measure it at its own load

  /// Whether it rules nothing out at this size.
  bool vacuous() const;
};

/// The first of the list bound means under tabulation.
constexpr std::size_t tabulation_mean_bounds = 3;

/// For keys of `characters` bytes, in as many bins as keys and in `audited_bloom(bloom_keys)`, but
/// AT 1.5 in a sparse table. Tail bounds may fail with probability `epsilon`.
std::vector<Bound> bounds_without_entropy(double keys, double bloom_keys, double characters,
                                          double epsilon);

/// The chance that a new key meets one of `keys` in a segment of `bits`, under any s-wise
/// independent family: inclusion and exclusion up to s - 1 keys, for an even s (MV08, proof
/// of 3.11). The paper says s-universal, but that bounds the subtracted terms from the wrong side;
/// only s = 2 has none.
double segment_hit_at_most(unsigned s, double keys, double bits);

/// The same chance under polynomials of degree s on consecutive keys (MV08, proof of 3.12).
double segment_hit_attained(unsigned s, double keys, double bits);

/// AT 2.2: the sizes of the filters that take all but a share epsilon of the keys.
std::vector<std::uint32_t> filter_cascade(std::uint32_t keys, double epsilon);

/// The least prime from this number on.
std::uint64_t next_prime(std::uint64_t number);

}  // namespace flowtab::audit
