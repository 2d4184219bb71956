#pragma once

#include <deque>

#include "audit/trials/trials.hpp"

namespace flowtab::audit {

/// The textbook structures over a whole trace. Each function is screened on every window of
/// consecutive keys, by the collisions in a chained table, and then tried in every structure on the
/// window where it strayed most.
class WindowTrials {
 public:
  WindowTrials(std::uint32_t window_keys, const TrialOptions& options)
      : window_keys_(window_keys), options_(options) {}

  /// Keys are distinct.
  void add(const FiveTuple& key);

  TrialSet finish(const std::function<void(double)>& progress = {});

 private:
  static constexpr std::size_t most_windows = 16;

  struct Window {
    TrialKeys keys;
    std::uint64_t first_flow;
    std::vector<double> deviations;  // for each hash and seed
  };

  /// A function, by its seed, and the window to try it on.
  struct Draw {
    std::size_t hash;
    std::uint64_t seed;
    const Window* window;
    double deviation;
  };

  std::vector<Draw> choose_draws(std::span<const TrialHash> hashes) const;
  Draw search_further(const TrialHash& hash, std::span<const Draw> draws) const;
  void close_last_window();
  void close_window();
  void screen(Window& window) const;

  std::uint32_t window_keys_;
  TrialOptions options_;
  std::deque<FiveTuple> latest_;
  std::uint32_t untried_ = 0;
  std::uint64_t flows_ = 0;
  std::uint64_t closed_ = 0;
  std::vector<Window> windows_;
};

}  // namespace flowtab::audit
