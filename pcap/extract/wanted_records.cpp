#include "pcap/extract/wanted_records.hpp"

#include <algorithm>
#include <functional>

namespace flowtab {

void WantedRecords::add(const WantedRecord& record) {
  if (held_.size() == most_held_) spill();
  held_.push_back(record);
  ++added_;
}

void WantedRecords::spill() {
  std::ranges::sort(held_, {}, &WantedRecord::first_frame);
  if (!file_) file_ = std::make_unique<TemporaryFile>();
  file_->append(std::as_bytes(std::span(held_)));
  held_.clear();
}

void WantedRecords::sort() {
  if (!file_) {
    std::ranges::sort(held_, {}, &WantedRecord::first_frame);
    if (!held_.empty()) runs_.push_back({held_, held_, 0, 0});
    return;
  }
  spill();
  const std::size_t runs = (added_ + most_held_ - 1) / most_held_;
  const std::size_t share = std::max<std::size_t>(most_held_ / runs, 1);
  held_.resize(runs * share);
  for (std::size_t i = 0; i < runs; ++i) {
    runs_.push_back({std::span(held_).subspan(i * share, share),
                     {},
                     i * most_held_,
                     std::min<std::uint64_t>((i + 1) * most_held_, added_)});
    refill(runs_.back());
  }
  std::ranges::make_heap(runs_, std::greater(), &Run::first_frame);
}

void WantedRecords::refill(Run& run) const {
  run.ahead = run.room.first(std::min<std::uint64_t>(run.room.size(), run.end - run.next));
  file_->read(run.next * sizeof(WantedRecord), std::as_writable_bytes(run.ahead));
  run.next += run.ahead.size();
}

void WantedRecords::pop() {
  std::ranges::pop_heap(runs_, std::greater(), &Run::first_frame);
  Run& run = runs_.back();
  run.ahead = run.ahead.subspan(1);
  if (run.ahead.empty() && run.next < run.end) refill(run);
  if (run.ahead.empty()) {
    runs_.pop_back();
  } else {
    std::ranges::push_heap(runs_, std::greater(), &Run::first_frame);
  }
}

}  // namespace flowtab
