#pragma once

#include <atomic>
#include <chrono>
#include <memory>
#include <mutex>
#include <thread>
#include <utility>
#include <vector>

namespace flowtab {

/// An immutable value that one thread replaces while others read it. Old values are freed by the
/// thread that replaces them, so that no reader is held up by that.
template <class T>
class Latest {
 public:
  explicit Latest(T first) : value_(std::make_shared<const T>(std::move(first))) {}

  /// For any thread.
  std::shared_ptr<const T> get() const {
    const std::lock_guard lock(mutex_);
    return value_;
  }

  /// Waits a little for the readers of the old value. If one keeps it, a later call frees it.
  void set(T next) {
    auto fresh = std::make_shared<const T>(std::move(next));
    replaced_.push_back(get());
    std::unique_lock lock(mutex_);
    value_ = std::move(fresh);
    ++version_;
    lock.unlock();
    for (int wait = 0; wait < 100 && replaced_.back().use_count() > 1; ++wait) {
      std::this_thread::sleep_for(std::chrono::milliseconds(1));
    }
    std::erase_if(replaced_, [](const auto& old) { return old.use_count() == 1; });
  }

  /// For one thread that reads very often: it takes the lock only after a change.
  class Reader {
   public:
    explicit Reader(const Latest& latest) : latest_(&latest) {}

    /// The result lasts until the next call.
    const T& get() {
      const unsigned version = latest_->version_.load(std::memory_order_relaxed);
      if (std::exchange(version_, version) != version) value_ = latest_->get();
      return *value_;
    }

   private:
    const Latest* latest_;
    unsigned version_ = 0;
    std::shared_ptr<const T> value_;
  };

 private:
  mutable std::mutex mutex_;
  std::shared_ptr<const T> value_;
  std::atomic<unsigned> version_{1};
  std::vector<std::shared_ptr<const T>> replaced_;
};

}  // namespace flowtab
