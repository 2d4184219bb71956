#pragma once

#include <functional>
#include <vector>

#include "flowtable/memory/page_array.hpp"
#include "record/flow_details.hpp"
#include "record/flow_sums.hpp"
#include "support/spsc_ring.hpp"

namespace flowtab {

/// Carries ended flows from one meter to the export thread, without a lock.
class RecordRing {
 public:
  /// `wake` asks the consumer to drain the ring. `size` is a power of two.
  RecordRing(std::size_t size, std::function<void()> wake, bool with_details = false)
      : ring_(flowtable::PageArray<FlowRecord>(size)),
        details_(with_details ? size : 0),
        wake_(std::move(wake)) {}

  /// A sum has no source to tell its direction by. So the meter's thread calls `mark` on each
  /// record before it folds it.
  void before_summing(std::function<void(FlowRecord&)> mark) { mark_ = std::move(mark); }

  // The meter's side.

  /// A patient producer waits for room. An impatient one makes no system call: it folds the records
  /// that find the ring full into sums, which follow when there is room.
  void set_patient(bool patient) {
    patient_ = patient;
    if (!patient && sums_.empty()) sums_.resize(1);
  }
  void expect_parts() { sums_.resize(stages); }
  void prefault() { ring_.prefault(); }

  /// The place for the next record; `commit` follows once it is filled. A record of a `lone` packet
  /// is folded sooner, to keep the last eighth of the ring for larger ones.
  FlowRecord& claim(bool lone = false) {
    if (!ring_.has_room(lone && !patient_ ? (ring_.capacity() - 1) / 8 : 0)) [[unlikely]] {
      folding_ = !wait_for_room();
      if (folding_) return spilled_;
    }
    // The consumer's core holds these lines from its last pass.
    const auto* ahead = reinterpret_cast<const char*>(&ring_.next(16));
    __builtin_prefetch(ahead, 1);
    __builtin_prefetch(ahead + 64, 1);
    return ring_.next();
  }

  /// The place for the claimed record's details.
  FlowDetails& details() {
    return folding_ ? spilled_details_ : details_[ring_.committed() & (ring_.capacity() - 1)];
  }

  /// Those of a record that will soon be claimed, to prefetch.
  const FlowDetails& later_details() const {
    return details_[(ring_.committed() + 6) & (ring_.capacity() - 1)];
  }

  void commit() {
    if (folding_) [[unlikely]] {
      if (mark_) mark_(spilled_);
      sums_[static_cast<std::size_t>(spilled_.stage)].add(spilled_);
      folding_ = false;
    } else {
      ring_.commit();
    }
  }

  /// Hands the committed records to the consumer. Waking it takes a system call, so that is done
  /// only for each quarter of the ring, which leaves it three quarters to get going.
  void publish() {
    if (ring_.publish() && patient_ && ring_.committed() - last_woken_ >= ring_.capacity() / 4) {
      last_woken_ = ring_.committed();
      wake_();
    }
  }

  /// Passes on the sums, as far as there is room.
  void release_sums() {
    for (FlowSums& sums : sums_) {
      while (sums.size() != 0 && (ring_.has_room() || wait_for_room())) {
        ring_.next() = sums.take();
        ring_.commit();
      }
    }
    publish();
  }

  /// Whether work that can wait, such as expiry, may add records now.
  bool has_slack() const { return patient_ || ring_.used() < ring_.capacity() / 2; }

  /// The records that were folded. Parts are none.
  Tally merged() const {
    Tally all;
    for (const Stage stage : {Stage::whole, Stage::told}) {
      if (const auto i = static_cast<std::size_t>(stage); i < sums_.size())
        all += sums_[i].folded();
    }
    return all;
  }

  // The export thread's side.

  /// Passes up to `most` adjacent records to `take`, and returns how many.
  template <class Take>
  std::size_t consume(std::size_t most, Take take) {
    const std::size_t count = ring_.consume(most, take);
    // Waking takes a system call, so a meter that found the ring full sleeps until half is free.
    if (count != 0 && ring_.backlog() <= ring_.capacity() / 2) ring_.notify();
    return count;
  }

  std::uint64_t backlog() const { return ring_.backlog(); }

 private:
  // False at once for an impatient producer.
  bool wait_for_room() {
    publish();
    while (patient_ && !ring_.has_room()) {
      wake_();
      ring_.wait();
    }
    return patient_;
  }

  SpscRing<FlowRecord> ring_;
  bool patient_ = true;
  bool folding_ = false;
  std::uint64_t last_woken_ = 0;
  flowtable::PageArray<FlowDetails> details_;
  std::function<void()> wake_;
  std::function<void(FlowRecord&)> mark_;
  std::vector<FlowSums> sums_;  // by Stage, so that no sum mixes them
  FlowRecord spilled_{};
  FlowDetails spilled_details_{};
};

}  // namespace flowtab
