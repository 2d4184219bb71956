#pragma once

#include <cmath>

#include "audit/entropy/key_model.hpp"
#include "audit/entropy/window_search.hpp"
#include "dataplane/meter/key_sample.hpp"
#include "flowtable/hash/random_source.hpp"

namespace flowtab::audit {

/// With fewer new flows than this, the model has not learnt enough for a verdict.
constexpr std::uint64_t least_flows = 256;

/// The chance that a source with k bits per key gives any reported bound below k.
constexpr double bound_risk = 1e-6;

/// Of one field's values taken alone, from their frequencies in a sample. None of the three can
/// exceed log2 of the sample's size.
struct FieldEntropy {
  double renyi2_bits = 0;
  double min_bits = 0;
  double shannon_bits = 0;
  double share_bits = 0;  ///< its part of `average_bits`, given earlier keys and earlier fields
};

struct EntropyReport {
  std::uint64_t flows = 0;
  std::uint64_t ipv6_flows = 0;
  std::uint64_t replies = 0;
  double average_bits = 0;  ///< the bound from staking everything, which follows Shannon entropy
  double upper_bound_bits = 0;
  double worst_window_bits = 0;
  Stretch worst_window;
  std::vector<LowEntropyCause> causes;  ///< in the window with the least bound
  double estimate_bits = 0;
  std::uint64_t field_sample = 0;
  std::array<FieldEntropy, field_count> fields{};
  std::vector<Stretch> timeline;

  bool enough_flows() const { return flows >= least_flows; }
  double bound_bits() const { return std::min(upper_bound_bits, worst_window_bits); }
  double key_bits() const { return ipv6_flows != 0 ? 8.0 * ipv6_key : 8.0 * ipv4_key; }
};

/// Bounds the Renyi-2 entropy of each new flow's key given all earlier keys, in bounded memory: see
/// betting.hpp.
class EntropyMeter {
 public:
  explicit EntropyMeter(std::size_t expected_flows, double risk = bound_risk)
      : risk_(risk), model_(expected_flows), windows_(risk / 4) {}

  void add(std::span<const NewFlow> flows);

  /// From now on a random share `rate` of all keys is withheld. That can make the others likelier
  /// by 1 / (1 - rate), and so collide more often by its square.
  void allow_for_missed_keys(double rate) { allowance_ = -2 * std::log2(1 - rate); }

  EntropyReport report() const;

 private:
  void add_one(const NewFlow& flow);
  void add_to_timeline(const Stretch& one);

  double risk_;
  double allowance_ = 0;  // bits that are added to each cost
  KeyModel model_;
  Stretch whole_;
  std::vector<std::array<std::uint64_t, bettor_count>> keys_by_cost_{greatest_cost + 1};
  std::uint64_t ipv6_flows_ = 0;
  std::uint64_t replies_ = 0;
  FieldBits field_bits_{};
  double probability_sum_ = 0;
  WindowSearch windows_;

  std::vector<Stretch> timeline_;
  std::uint64_t flows_per_point_ = 64;

  std::vector<FiveTuple> reservoir_;
  flowtable::RandomSource reservoir_random_{1};
};

EntropyReport measure_entropy(std::span<const NewFlow> flows, double risk = bound_risk);

}  // namespace flowtab::audit
