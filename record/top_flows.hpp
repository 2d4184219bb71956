#pragma once

#include <vector>

#include "record/flow_details.hpp"
#include "record/flow_record.hpp"
#include "support/top_k.hpp"

namespace flowtab {

/// The single flows with the most bytes among the records offered, with their details. Plain data.
class TopFlows {
 public:
  static constexpr std::size_t capacity = 10;

  bool would_keep(std::uint64_t bytes) const {
    return !top_.full() || bytes > top_.last().record.all_bytes();
  }

  void offer(const FlowRecord& record) {
    if (!would_keep(record.all_bytes()) || record.merged_flows != 0) return;
    const std::size_t slot = top_.full() ? top_.last().slot : top_.items().size();
    Kept kept{record, slot, record.details != nullptr};
    if (kept.has_details) details_[slot].copy_from(*record.details);
    kept.record.details = nullptr;
    top_.offer(kept);
  }

  /// Largest first. Their details last until this object changes.
  std::vector<FlowRecord> records() const {
    std::vector<FlowRecord> all;
    all.reserve(capacity);
    for (const Kept& kept : top_.items()) {
      all.emplace_back(kept.record).details = kept.has_details ? &details_[kept.slot] : nullptr;
    }
    return all;
  }

 private:
  struct Kept {
    FlowRecord record;
    std::size_t slot;  // in details_, which are too large to move with each change of rank
    bool has_details;
  };
  struct Larger {
    bool operator()(const Kept& a, const Kept& b) const {
      return a.record.all_bytes() > b.record.all_bytes();
    }
  };

  TopK<Kept, capacity, Larger> top_;
  std::array<FlowDetails, capacity> details_{};
};

}  // namespace flowtab
