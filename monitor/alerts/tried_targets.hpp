#pragma once

#include <span>

#include "monitor/alerts/attempt_outcomes.hpp"

namespace flowtab {

/// A host's port, with what became of all that one source sent there.
struct TriedTarget {
  Address host;
  std::uint8_t proto;
  AttemptKind kind;
  std::uint16_t port;
  std::uint16_t source_port;
  AttemptOutcome outcome;
  std::uint32_t weight;  ///< the targets that it stands for
  std::uint32_t rank;
  std::uint64_t first_time;
  std::uint64_t last_time;
  std::int64_t last_window;

  bool failed() const { return outcome != AttemptOutcome::answered; }
};

/// The distinct targets of one source. Of too many it keeps those whose hash ends in enough zeros,
/// so that the weights still add up to their number (Gibbons's distinct sampling).
class TriedTargets {
 public:
  static constexpr std::size_t most_kept = 1024;

  void add(const Attempt& attempt, std::int64_t window);

  /// Each target of the latest window once, by address. Call it before `tidy`.
  std::vector<TriedTarget> latest() const;

  /// Merges repeats, and forgets what was last tried before that window.
  void tidy(std::int64_t oldest_window);
  bool is_untidy() const { return targets_.size() >= (2 * tidied_) + 64; }

  // Until `tidy`, these count repeats too.

  /// By address.
  std::span<const TriedTarget> all() const { return targets_; }
  double failed() const { return failed_; }
  double answered() const { return answered_; }

 private:
  std::vector<TriedTarget> targets_;
  std::size_t tidied_ = 0;
  std::uint32_t least_weight_ = 1;
  double failed_ = 0;
  double answered_ = 0;
};

}  // namespace flowtab
