#pragma once

#include "flowtable/memory/page_array.hpp"
#include "record/flow_sums.hpp"
#include "record/record_block.hpp"

namespace flowtab {

/// The records that wait for one live output. Beyond its limit, those with the fewest packets are
/// folded into sums, so it takes everything and its memory is bounded.
class RecordQueue {
 public:
  RecordQueue(std::size_t limit, bool with_details);

  static std::uint64_t bytes_for(std::size_t limit, bool with_details);

  void add(const FlowRecord& record);

  /// Folds until about this many records and sums are left.
  void shrink_to(std::size_t most);

  /// Moves up to `most` records to the block, the oldest first.
  void take_records(RecordBlock& block, std::size_t most);
  void take_sums(RecordBlock& block);

  std::size_t records() const { return size_; }
  bool full() const { return size_ == limit_ && limit_ != 0; }
  bool empty() const { return size_ + sums_.size() == 0; }
  const FlowSums& sums() const { return sums_; }

 private:
  static constexpr std::uint32_t none = UINT32_MAX;
  static constexpr std::size_t rank_count = 64;

  struct Node {
    FlowRecord record;
    std::uint32_t next;
    std::uint32_t arrival;  // wraps
  };

  /// A queue of the records with about as many packets.
  struct Rank {
    std::uint32_t first = none;
    std::uint32_t last = none;
  };

  unsigned lowest_rank() const;
  unsigned oldest_rank() const;
  /// The record stays valid until the next `add`.
  const FlowRecord& pop(unsigned rank);

  std::size_t limit_;
  flowtable::PageArray<Node> nodes_;
  flowtable::PageArray<FlowDetails> details_;
  std::array<Rank, rank_count> ranks_;
  std::uint64_t ranks_in_use_ = 0;
  std::size_t size_ = 0;
  std::uint32_t high_water_ = 0;
  std::uint32_t free_list_ = none;
  std::uint32_t arrivals_ = 0;
  FlowSums sums_;
};

}  // namespace flowtab
