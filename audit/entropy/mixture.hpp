#pragma once

#include <algorithm>
#include <array>
#include <cstdint>
#include <cstring>
#include <span>

#include "audit/entropy/prediction.hpp"

namespace flowtab::audit {

/// A weighted mean of experts' probabilities, which is again a distribution whatever the weights.
/// They follow each expert's recent share of the credit (online expectation-maximisation).
///
/// Experts are taken two at a time, with no branch on who abstains. So their number must be even,
/// if need be by one who always does.
template <std::size_t MaxExperts>
class Mixture {
  using Two = double __attribute__((vector_size(16)));
  using TwoFloats = float __attribute__((vector_size(8)));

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
  [[gnu::always_inline]] Outcome mix(std::span<const double> said) const {
    Two awake{};
    Two sum{};
    Two most{};
    Two best{};
    Two expert{0, 1};
    const std::size_t experts = said.size();
#pragma GCC unroll 2
    for (std::size_t i = 0; i < experts; i += 2, expert += 2) {
      const Two says{said[i], said[i + 1]};
      const Two weight = says >= 0 ? weights_at(i) : Two{};
      const Two share = weight * says;
      awake += weight;
      sum += share;
      best = share > most ? expert : best;
      most = most > share ? most : share;
    }
    const bool odd_leads = most[1] > most[0] || (most[1] == most[0] && best[1] < best[0]);
    return {(sum[0] + sum[1]) / (awake[0] + awake[1]),
            static_cast<unsigned>(odd_leads ? best[1] : best[0])};
  }

  /// With the weights squared, which leaves nearly all to the leading expert.
  [[gnu::always_inline]] double mix_sharply(std::span<const double> said) const {
    Two awake{};
    Two sum{};
    const std::size_t experts = said.size();
#pragma GCC unroll 2
    for (std::size_t i = 0; i < experts; i += 2) {
      const Two says{said[i], said[i + 1]};
      const Two weight = says >= 0 ? weights_at(i) * weights_at(i) : Two{};
      awake += weight;
      sum += weight * says;
    }
    return (sum[0] + sum[1]) / (awake[0] + awake[1]);
  }

  /// `probability` is what `mix` gave. The weights look about `memory` steps back, and this value
  /// counts as `importance` steps, at most 3.
  [[gnu::always_inline]] void learn(std::span<const double> said, double probability, float memory,
                                    float importance = 1) {
    constexpr Two floor{1e-5, 1e-5};  // lets an expert come back at once when the traffic changes
    steps_ = std::min(steps_ + importance, memory);
    const double rate = importance / (steps_ + 3.0);
    const double gain = rate / probability;
    const std::size_t experts = said.size();
#pragma GCC unroll 2
    for (std::size_t i = 0; i < experts; i += 2) {
      const Two says{said[i], said[i + 1]};
      const Two weight = weights_at(i);
      const Two learnt = says >= 0 ? weight * (1 - rate + (gain * says)) : weight;
      const auto stored = __builtin_convertvector(learnt > floor ? learnt : floor, TwoFloats);
      std::memcpy(&weights_[i], &stored, sizeof stored);
    }
  }

  [[gnu::always_inline]] Outcome mix_and_learn(std::span<const double> said, float memory) {
    const Outcome outcome = mix(said);
    learn(said, outcome.probability, memory);
    return outcome;
  }

 private:
  [[gnu::always_inline]] Two weights_at(std::size_t i) const {
    return Two{weights_[i], weights_[i + 1]};
  }

  std::array<float, MaxExperts + (MaxExperts % 2)> weights_{};
  float steps_ = 0;
};

}  // namespace flowtab::audit
