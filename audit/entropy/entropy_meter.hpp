#pragma once

#include <deque>
#include <limits>
#include <span>
#include <vector>

#include "audit/entropy/key_model.hpp"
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
  double share_bits = 0;  ///< its part of the bound, given earlier keys and earlier fields
};

struct Stretch {
  std::uint64_t first_flow = 0;
  std::uint64_t flows = 0;
  std::uint64_t start_time = 0;
  std::uint64_t end_time = 0;
  double bits = 0;  ///< the model's total cost, in bits

  void extend(const Stretch& next);
};

struct EntropyReport {
  std::uint64_t flows = 0;
  std::uint64_t ipv6_flows = 0;
  double upper_bound_bits = 0;
  double worst_window_bits = 0;
  Stretch worst_window;
  double estimate_bits = 0;
  std::uint64_t field_sample = 0;
  std::array<FieldEntropy, field_count> fields{};
  std::vector<Stretch> timeline;

  bool enough_flows() const { return flows >= least_flows; }
  double bound_bits() const { return std::min(upper_bound_bits, worst_window_bits); }
};

/// Bounds the Renyi-2 entropy of each new flow's key given all earlier keys, in bounded memory.
///
/// If a model gives key i probability q_i, a source with k bits per key has E[sqrt(q_i)] <=
/// 2^(-k/2) by Cauchy-Schwarz. So by Markov, over any n keys, k <= (sum(-log2 q_i) + 2
/// log2(1/risk)) / n.
class EntropyMeter {
 public:
  explicit EntropyMeter(std::size_t expected_flows) : model_(expected_flows) {}

  void add(const NewFlow& flow);
  EntropyReport report() const;

 private:
  static constexpr std::uint64_t block_flows = 64;
  static constexpr std::array<std::size_t, 5> window_blocks{4, 16, 64, 256, 1024};

  struct WindowSearch {
    double bits = 0;  // of the latest window
    Stretch cheapest{.bits = std::numeric_limits<double>::infinity()};
  };

  void close_block();

  KeyModel model_;
  Stretch whole_;
  std::uint64_t ipv6_flows_ = 0;
  FieldBits field_bits_{};
  double probability_sum_ = 0;

  Stretch block_;
  std::deque<Stretch> blocks_;
  std::array<WindowSearch, window_blocks.size()> searches_;
  std::uint64_t windows_tried_ = 0;

  std::vector<Stretch> timeline_;
  std::uint64_t flows_per_point_ = block_flows;

  std::vector<FiveTuple> reservoir_;
  flowtable::RandomSource reservoir_random_{1};
};

EntropyReport measure_entropy(std::span<const NewFlow> flows);

}  // namespace flowtab::audit
