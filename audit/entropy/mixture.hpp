#pragma once

#include <algorithm>
#include <array>
#include <cstdint>
#include <span>

#include "audit/entropy/prediction.hpp"

namespace flowtab::audit {

/// A weighted mean of experts' probabilities, which is again a distribution whatever the weights.
/// They follow each expert's recent share of the credit (online expectation-maximisation).
template <std::size_t MaxExperts>
class Mixture {
 public:
  struct Outcome {
    double probability;
    std::size_t best;  ///< the expert that contributed most
  };

  Mixture() { weights_.fill(1.0F / MaxExperts); }

  bool untrained() const { return steps_ == 0; }
  void start_from(const Mixture& other) { weights_ = other.weights_; }

  /// `said` is what each expert gave to the value that came; whether one abstains must not depend
  /// on that value.
  Outcome mix(std::span<const double> said) const {
    double awake = 0;
    double sum = 0;
    double most = 0;
    std::size_t best = 0;
    for (std::size_t i = 0; i < said.size(); ++i) {
      if (said[i] < 0) continue;
      const double share = weights_[i] * said[i];
      awake += weights_[i];
      sum += share;
      best = share > most ? i : best;
      most = std::max(most, share);
    }
    return {sum / awake, best};
  }

  /// With the weights squared, which leaves nearly all to the leading expert.
  double mix_sharply(std::span<const double> said) const {
    double awake = 0;
    double sum = 0;
    for (std::size_t i = 0; i < said.size(); ++i) {
      if (said[i] < 0) continue;
      const double weight = double{weights_[i]} * weights_[i];
      awake += weight;
      sum += weight * said[i];
    }
    return sum / awake;
  }

  /// `probability` is what `mix` gave. The weights look about `memory` steps back, and this value
  /// counts as `importance` steps, at most 3.
  void learn(std::span<const double> said, double probability, float memory, float importance = 1) {
    steps_ = std::min(steps_ + importance, memory);
    const double rate = importance / (steps_ + 3.0);
    const double gain = rate / probability;
    for (std::size_t i = 0; i < said.size(); ++i) {
      if (said[i] < 0) continue;
      // The floor lets an expert come back at once when the traffic changes.
      weights_[i] = static_cast<float>(std::max(weights_[i] * (1 - rate + (gain * said[i])), 1e-5));
    }
  }

  Outcome mix_and_learn(std::span<const double> said, float memory) {
    const Outcome outcome = mix(said);
    learn(said, outcome.probability, memory);
    return outcome;
  }

 private:
  std::array<float, MaxExperts> weights_{};
  float steps_ = 0;
};

}  // namespace flowtab::audit
