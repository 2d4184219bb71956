#pragma once

#include <map>
#include <mutex>
#include <thread>
#include <vector>

namespace flowtab {

/// A value for each thread that asks for one. Asking takes a lock, so do it once for a block of
/// work.
template <class T>
class PerThread {
 public:
  /// The first call on a thread makes its value from the arguments.
  template <class... Arguments>
  T& own(const Arguments&... arguments) {
    const std::lock_guard lock(mutex_);
    return values_.try_emplace(std::this_thread::get_id(), arguments...).first->second;
  }

  /// They last as long as this does. Their threads may still be using them.
  std::vector<T*> all() {
    const std::lock_guard lock(mutex_);
    std::vector<T*> found;
    found.reserve(values_.size());
    for (auto& [thread, value] : values_) found.push_back(&value);
    return found;
  }

 private:
  std::mutex mutex_;
  std::map<std::thread::id, T> values_;
};

}  // namespace flowtab
