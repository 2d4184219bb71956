#pragma once

#include <atomic>
#include <functional>
#include <memory>

#include "flowtable/memory/page_array.hpp"
#include "record/flow_details.hpp"
#include "record/flow_sums.hpp"

namespace flowtab {

/// Carries ended flows from one meter to the export thread, without a lock.
class RecordRing {
 public:
  /// `wake` asks the consumer to drain the ring. `size` is a power of two.
  RecordRing(std::size_t size, std::function<void()> wake, bool with_details = false)
      : records_(size),
        details_(with_details ? size : 0),
        mask_(size - 1),
        wake_(std::move(wake)) {}

  // The meter's side.

  /// A patient producer waits for room. An impatient one makes no system call: it folds the records
  /// that find the ring full into sums, which follow when there is room.
  void set_patient(bool patient) {
    patient_ = patient;
    if (!patient && !sums_) sums_ = std::make_unique<FlowSums>();
  }
  void prefault() { records_.prefault(); }

  /// The place for the next record; `commit` follows once it is filled. A record of a `lone` packet
  /// is folded sooner, to keep room for larger ones.
  FlowRecord& claim(bool lone = false) {
    const std::size_t reserve = lone && !patient_ ? mask_ / 8 : 0;
    if (written_ + reserve >= limit_) [[unlikely]] {
      folding_ = !make_room(reserve);
      if (folding_) return spilled_;
    }
    // The consumer's core holds these lines from its last pass.
    const auto* ahead = reinterpret_cast<const char*>(&records_[(written_ + 16) & mask_]);
    __builtin_prefetch(ahead, 1);
    __builtin_prefetch(ahead + 64, 1);
    return records_[written_ & mask_];
  }

  /// The place for the claimed record's details.
  FlowDetails& details() { return folding_ ? spilled_details_ : details_[written_ & mask_]; }

  void commit() {
    if (folding_) [[unlikely]] {
      sums_->add(spilled_);
      folding_ = false;
    } else {
      ++written_;
    }
  }

  /// Hands the committed records to the consumer.
  void publish() {
    if (written_ == last_published_) return;
    last_published_ = written_;
    published_.store(written_, std::memory_order_release);
    if (patient_ && written_ - last_woken_ > mask_ / 4) {
      last_woken_ = written_;
      wake_();
    }
  }

  /// Passes on the sums, as far as there is room.
  void release_sums() {
    while (sums_ && sums_->size() != 0 && make_room(0))
      records_[written_++ & mask_] = sums_->take();
    publish();
  }

  /// Whether work that can wait, such as expiry, may add records now.
  bool has_slack() const {
    return patient_ || written_ - consumed_.load(std::memory_order_relaxed) <= mask_ / 2;
  }

  Tally merged() const { return sums_ ? sums_->folded() : Tally{}; }

  // The export thread's side.

  /// Passes up to `most` adjacent records to `take`, and returns how many.
  template <class Take>
  std::size_t consume(std::size_t most, Take take) {
    const std::uint64_t from = consumed_.load(std::memory_order_relaxed);
    const std::size_t count = std::min(
        {published_.load(std::memory_order_acquire) - from, most, mask_ + 1 - (from & mask_)});
    if (count == 0) return 0;
    take(Records(&records_[from & mask_], count));
    consumed_.store(from + count, std::memory_order_release);
    consumed_.notify_one();
    return count;
  }

  std::uint64_t backlog() const {
    const std::uint64_t consumed = consumed_.load();
    return published_.load() - consumed;
  }

 private:
  bool make_room(std::size_t reserve) {
    for (;;) {
      const std::uint64_t consumed = consumed_.load(std::memory_order_acquire);
      limit_ = consumed + mask_ + 1;
      if (written_ + reserve < limit_) return true;
      publish();
      if (!patient_) return false;
      wake_();
      consumed_.wait(consumed, std::memory_order_acquire);
    }
  }

  flowtable::PageArray<FlowRecord> records_;
  flowtable::PageArray<FlowDetails> details_;
  std::size_t mask_;
  std::function<void()> wake_;

  alignas(64) std::uint64_t written_ = 0;
  std::uint64_t limit_ = 0;
  std::uint64_t last_published_ = 0;
  std::uint64_t last_woken_ = 0;
  bool patient_ = true;
  bool folding_ = false;
  std::unique_ptr<FlowSums> sums_;
  FlowRecord spilled_{};
  FlowDetails spilled_details_{};

  alignas(64) std::atomic<std::uint64_t> published_{0};
  alignas(64) std::atomic<std::uint64_t> consumed_{0};
};

}  // namespace flowtab
