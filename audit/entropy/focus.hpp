#pragma once

#include <algorithm>
#include <cmath>

namespace flowtab::audit {

/// Decides which keys the focused bettor learns from: those that bring a small stake its winnings.
///
/// The slope of log(1 - s + s sqrt(q) 2^(k/2)) in log q is a logistic function of the key's cost.
/// That is the key's weight. At the best stake the weights average s, which fixes the midpoint.
class Focus {
 public:
  /// In keys of importance 1.
  static constexpr float memory = 64;

  /// About 1 for a typical one of the keys that matter, and 0 for most others.
  float importance(double cost_bits) {
    if (squares_ == 0) midpoint_ = cost_bits;
    const double weight = 1 / (1 + std::exp2((cost_bits - midpoint_) / 2));
    weights_ += weight - (weights_ * stake / 4);
    squares_ += (weight * weight) - (squares_ * stake / 4);
    const double importance = weight * weights_ / squares_;
    // The midpoint falls by up to four bits for a cheap key, and rises by one in 64 dear ones. The
    // earlier keys' weights move with it, and stay below 1.
    const double move = (1 - (weight / stake)) / 64;
    const double scale = std::min(std::exp2(move / 2), weights_ / squares_);
    midpoint_ += move;
    weights_ *= scale;
    squares_ *= scale * scale;
    return importance < 0.01 ? 0 : static_cast<float>(std::min(importance, 3.0));
  }

 private:
  /// Small enough for a scan of one key in a hundred. Commoner kinds are found as well.
  static constexpr double stake = 1.0 / 256;

  double midpoint_ = 0;
  double weights_ = 0;  // fading sums
  double squares_ = 0;
};

}  // namespace flowtab::audit
