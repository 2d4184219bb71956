#pragma once

#include <deque>

#include "audit/entropy/betting.hpp"
#include "audit/entropy/causes.hpp"

namespace flowtab::audit {

struct Stretch {
  std::uint64_t first_flow = 0;
  std::uint64_t flows = 0;
  std::uint64_t start_time = 0;
  std::uint64_t end_time = 0;
  double bits = 0;  ///< the model's total cost, in bits

  void extend(const Stretch& next);
};

/// Finds the stretch of 256 to 65,536 keys that refutes the lowest claim, in bounded memory.
class WindowSearch {
 public:
  struct Worst {
    Steps bound = greatest_cost;
    Stretch stretch;
    /// Those of the stretch's last `looked_at` keys that cost no more than about the bound.
    std::vector<ForeseenKey> foreseen;
    std::uint64_t looked_at = 0;
  };

  /// All windows together take this risk.
  explicit WindowSearch(double risk) : risk_(risk) {}

  void add(const ForeseenKey& key, const PerBettor& costs, std::uint64_t time);

  const Worst& worst() const { return worst_; }

 private:
  void try_last(std::span<const Steps> costs);

  double risk_;
  std::uint64_t flows_ = 0;
  double windows_ = 0;
  std::array<std::vector<Steps>, bettor_count> costs_;
  std::deque<std::pair<ForeseenKey, std::uint64_t>> recent_;
  Worst worst_;
};

}  // namespace flowtab::audit
