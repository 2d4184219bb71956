#pragma once

#include <memory>
#include <vector>

#include "record/flow_details.hpp"
#include "record/flow_record.hpp"

namespace flowtab {

/// Records that own their details. It keeps its memory from one filling to the next.
class RecordBlock {
 public:
  FlowRecord& add(const FlowRecord& record) {
    FlowRecord& copy = records_.emplace_back(record);
    if (record.details != nullptr) {
      give_details(copy).copy_from(*record.details);
    }
    return copy;
  }

  /// The same, with details that the caller may change.
  std::pair<FlowRecord&, FlowDetails&> add_with_details(const FlowRecord& record) {
    FlowRecord& copy = add(record);
    if (copy.details == nullptr) give_details(copy).groups = 0;
    return {copy, *details_[details_used_ - 1]};
  }

  void clear() {
    records_.clear();
    details_used_ = 0;
  }

  Records records() const { return records_; }
  std::size_t size() const { return records_.size(); }

 private:
  FlowDetails& give_details(FlowRecord& record) {
    if (details_used_ == details_.size()) details_.push_back(std::make_unique<FlowDetails>());
    FlowDetails& details = *details_[details_used_++];
    record.details = &details;
    return details;
  }

  std::vector<FlowRecord> records_;
  std::vector<std::unique_ptr<FlowDetails>> details_;
  std::size_t details_used_ = 0;
};

}  // namespace flowtab
