#pragma once

#include <atomic>
#include <cstdint>
#include <vector>

namespace flowtab {

/// A step that numbered items must take one at a time and in order, though they get ready for it in
/// any order and on any thread. Nobody waits: whoever makes the next item ready takes it through,
/// and all the ready ones behind it.
class InOrder {
 public:
  /// No item gets ready while the one `window` before it has not passed.
  explicit InOrder(std::size_t window) : ready_(window) {}

  /// Calls `step` with the number of each item whose turn has come. It may be none.
  template <class Step>
  void arrive(std::uint64_t number, Step step) {
    ready_[number % ready_.size()] = number + 1;
    // Looks again after letting go, since an item may have come while it held the turn.
    while (is_ready(passed_) && !busy_.exchange(true)) {
      for (std::uint64_t next = passed_; is_ready(next); passed_ = ++next) step(next);
      busy_ = false;
    }
  }

  /// The items below this number have taken the step.
  std::uint64_t passed() const { return passed_; }

 private:
  bool is_ready(std::uint64_t number) const { return ready_[number % ready_.size()] == number + 1; }

  std::vector<std::atomic<std::uint64_t>> ready_;
  alignas(64) std::atomic<std::uint64_t> passed_{0};
  std::atomic<bool> busy_{false};
};

}  // namespace flowtab
