#pragma once

#include <atomic>
#include <chrono>
#include <condition_variable>
#include <thread>

namespace flowtab {

/// Where threads wait until another has made work for them. While none sleeps, telling them of a
/// change writes nothing, and so moves no cache line.
class IdleThreads {
 public:
  /// A thread keeps looking for `patience` before it sleeps.
  explicit IdleThreads(std::chrono::microseconds patience) : patience_(patience) {}

  /// Returns once `try_work` has given true. What it looks at must be sequentially consistent.
  template <class TryWork>
  void wait(TryWork try_work) {
    const auto until = std::chrono::steady_clock::now() + patience_;
    while (std::chrono::steady_clock::now() < until) {
      std::this_thread::yield();
      if (try_work()) return;
    }
    for (;;) {
      const std::uint64_t seen = changes_;
      wanted_ = true;
      if (try_work()) return;
      std::unique_lock lock(mutex_);
      changed_.wait(lock, [&] { return changes_ != seen; });
    }
  }

  /// Call after each change that may give a thread work.
  void wake() {
    if (!wanted_ || !wanted_.exchange(false)) return;
    std::unique_lock lock(mutex_);
    ++changes_;
    lock.unlock();
    changed_.notify_all();
  }

 private:
  std::chrono::microseconds patience_;
  alignas(64) std::atomic<bool> wanted_{false};
  std::atomic<std::uint64_t> changes_{0};
  std::mutex mutex_;
  std::condition_variable changed_;
};

}  // namespace flowtab
