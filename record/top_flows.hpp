#pragma once

#include <algorithm>
#include <span>

#include "record/flow_record.hpp"

namespace flowtab {

/// The records with the most bytes among those offered, largest first.
class TopFlows {
 public:
  static constexpr std::size_t capacity = 10;

  bool would_keep(std::uint64_t bytes) const {
    return size_ < capacity || bytes > records_.back().all_bytes();
  }

  void offer(const FlowRecord& record) {
    if (!would_keep(record.all_bytes()) || record.merged_flows != 0) return;
    size_ = std::min(size_ + 1, capacity);
    std::size_t at = size_ - 1;
    for (; at > 0 && records_[at - 1].all_bytes() < record.all_bytes(); --at) {
      records_[at] = records_[at - 1];
    }
    records_[at] = record;
    records_[at].details = nullptr;
  }

  std::span<const FlowRecord> records() const { return std::span(records_).first(size_); }

 private:
  std::array<FlowRecord, capacity> records_{};
  std::size_t size_ = 0;
};

}  // namespace flowtab
