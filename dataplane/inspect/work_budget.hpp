#pragma once

#include <algorithm>
#include <array>
#include <cstdint>
#include <numeric>
#include <utility>

namespace flowtab::inspect {

/// Budgets are kept by account: a protocol's number, or one of these for flows that have none yet.
constexpr std::size_t accounts = 64;
constexpr std::uint8_t unknown_streams = 0;
constexpr std::uint8_t unknown_datagrams = accounts - 1;
using ByAccount = std::array<std::uint64_t, accounts>;

inline std::uint64_t total(const ByAccount& counts) {
  return std::reduce(counts.begin(), counts.end());
}

/// Gives inspection a fifth of the time that passes, shared fairly among protocols.
///
/// All draw on one credit, and the larger an account's share of the recent work, the higher the
/// credit at which it must stop. So a flood stops while there is still credit for the others, and
/// protocols that all want more get equal parts. Each step pays an estimate, which spares reading a
/// clock.
class WorkBudget {
 public:
  /// Nanoseconds that a quiet time can save up, and so the longest that inspection holds packets
  /// up.
  static constexpr std::int64_t most_credit = 4'000'000;

  bool try_to_spend(std::uint8_t account, std::int64_t nanoseconds, std::int64_t clock) {
    if (clock > credited_at_) {
      const std::int64_t earned = (clock - credited_at_) / 5;
      credited_at_ += 5 * earned;
      credit_ = std::min(credit_ + earned, most_credit);
    }
    if (credit_ * all_spent_ < most_credit / 2 * spent_[account] || credit_ <= 0) return false;
    credit_ -= nanoseconds;
    spent_[account] += nanoseconds;
    all_spent_ += nanoseconds;
    if (all_spent_ > recent_work) forget_half();
    return true;
  }

 private:
  // A third of a second at the full rate.
  static constexpr std::int64_t recent_work = 16 * most_credit;

  void forget_half() {
    all_spent_ = 0;
    for (std::int64_t& spent : spent_) all_spent_ += spent /= 2;
  }

  std::int64_t credit_ = 0;
  std::int64_t credited_at_ = 0;
  std::array<std::int64_t, accounts> spent_{};
  std::int64_t all_spent_ = 0;
};

}  // namespace flowtab::inspect
