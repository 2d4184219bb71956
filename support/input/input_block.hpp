#pragma once

#include <cstdint>
#include <exception>
#include <memory>
#include <mutex>
#include <span>
#include <vector>

#include "flowtable/memory/page_array.hpp"

namespace flowtab {

using InputBuffer = std::shared_ptr<flowtable::PageArray<std::uint8_t>>;

/// A piece of the input that another thread has made ready. There is room before it for the end of
/// the last piece, so that a record which spans the two can be joined without copying this one.
struct InputBlock {
  static constexpr std::size_t headroom = std::size_t{64} << 10;
  static constexpr std::size_t capacity = std::size_t{384} << 10;

  InputBuffer buffer;
  std::size_t size = 0;           ///< 0 at the end
  std::exception_ptr fault = {};  ///< comes after the bytes

  std::span<std::uint8_t> room() const { return {buffer->data() + headroom, capacity}; }
};

/// Buffers for blocks. One comes back when its last user lets go, on whichever thread.
class BufferPool : public std::enable_shared_from_this<BufferPool> {
 public:
  /// The latest to come back, since it may still be in the cache.
  InputBuffer take() {
    std::unique_lock lock(mutex_);
    std::unique_ptr<Array> array;
    if (!free_.empty()) {
      array = std::move(free_.back());
      free_.pop_back();
    }
    lock.unlock();
    if (!array) array = std::make_unique<Array>(InputBlock::headroom + InputBlock::capacity);
    return {array.release(), [pool = shared_from_this()](Array* used) {
              const std::lock_guard held(pool->mutex_);
              pool->free_.emplace_back(used);
            }};
  }

 private:
  using Array = flowtable::PageArray<std::uint8_t>;

  std::mutex mutex_;
  std::vector<std::unique_ptr<Array>> free_;
};

}  // namespace flowtab
