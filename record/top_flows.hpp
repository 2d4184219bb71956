#pragma once

#include "record/flow_record.hpp"
#include "support/top_k.hpp"

namespace flowtab {

/// The single flows with the most bytes among the records offered, largest first.
class TopFlows {
 public:
  static constexpr std::size_t capacity = 10;

  bool would_keep(std::uint64_t bytes) const {
    return !top_.full() || bytes > top_.last().all_bytes();
  }

  void offer(const FlowRecord& record) {
    if (!would_keep(record.all_bytes()) || record.merged_flows != 0) return;
    if (FlowRecord* kept = top_.offer(record))
      kept->details = nullptr;  // they do not outlive this call
  }

  std::span<const FlowRecord> records() const { return top_.items(); }

 private:
  struct Larger {
    bool operator()(const FlowRecord& a, const FlowRecord& b) const {
      return a.all_bytes() > b.all_bytes();
    }
  };

  TopK<FlowRecord, capacity, Larger> top_;
};

}  // namespace flowtab
