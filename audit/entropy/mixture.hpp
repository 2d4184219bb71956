#pragma once

#include <algorithm>
#include <array>
#include <cstdint>
#include <span>

namespace flowtab::audit {

/// What an expert says when it has nothing to go on.
constexpr double abstain = -1;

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
  /// on that value. `memory` is about how many steps the weights look back.
  Outcome mix_and_learn(std::span<const double> said, std::uint32_t memory) {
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
    const double probability = sum / awake;
    steps_ = std::min(steps_ + 1, memory);
    const double rate = 1.0 / (steps_ + 3);
    const double gain = rate / probability;
    for (std::size_t i = 0; i < said.size(); ++i) {
      if (said[i] < 0) continue;
      // The floor lets an expert come back at once when the traffic changes.
      weights_[i] = static_cast<float>(std::max(weights_[i] * (1 - rate + (gain * said[i])), 1e-5));
    }
    return {probability, best};
  }

 private:
  std::array<float, MaxExperts> weights_{};
  std::uint32_t steps_ = 0;
};

}  // namespace flowtab::audit
