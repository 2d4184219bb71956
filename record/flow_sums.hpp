#pragma once

#include <vector>

#include "record/flow_record.hpp"

namespace flowtab {

/// Folds any number of records into a bounded number of sums, without allocating.
///
/// A record joins the sum for its destination, protocol and port. When a new sum needs the place,
/// the smallest of its neighbours moves down a level: to the destination and protocol; then to the
/// destination's /24 or /48; then to the protocol alone. So the largest keep the most detail.
/// No sum mixes directions.
class FlowSums {
 public:
  static constexpr std::size_t levels = 4;
  /// All the sums then stay in a core's cache, and are few enough for a slow sink at a stop.
  static constexpr std::size_t level_sums = 1024;
  static constexpr std::size_t capacity =
      (levels * level_sums) + (direction_names.size() * 2 * 256);

  FlowSums() : sums_(capacity), tags_(levels * level_sums), weights_(capacity) {}

  void add(const FlowRecord& record);

  /// Moves the smallest sums down until at most `most` are left, or none can move.
  void coarsen_to(std::size_t most);

  std::size_t size() const { return size_; }

  /// Removes a sum. There must be one.
  FlowRecord take();

  /// Every record that was ever folded here, but for those that were sums already.
  Tally folded() const { return folded_; }

 private:
  void place(FlowRecord& sum, std::size_t level);
  void move_down(std::size_t slot);
  void join(std::size_t slot, const FlowRecord& sum);

  std::vector<FlowRecord> sums_;
  std::vector<std::uint32_t> tags_;
  std::vector<std::uint64_t> weights_;  // packets; 0 in a free slot
  std::size_t size_ = 0;
  std::size_t cursor_ = 0;
  Tally folded_;
};

}  // namespace flowtab
