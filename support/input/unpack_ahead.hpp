#pragma once

#include <condition_variable>
#include <deque>
#include <functional>
#include <thread>

#include "support/input/input_block.hpp"
#include "support/threads.hpp"

namespace flowtab {

/// Runs a decompressor on a thread of its own, a few blocks ahead of its reader.
class UnpackAhead {
 public:
  /// `produce` writes at least one byte, or returns 0 at the end. It must never wait for long.
  explicit UnpackAhead(std::function<std::size_t(std::span<std::uint8_t>)> produce)
      : produce_(std::move(produce)), thread_([this](const std::stop_token& stop) { run(stop); }) {}

  /// Not to be called after a block that is empty or has a fault.
  InputBlock take() {
    std::unique_lock lock(mutex_);
    changed_.wait(lock, [&] { return !blocks_.empty() || last_.fault; });
    if (blocks_.empty()) return std::move(last_);
    InputBlock block = std::move(blocks_.front());
    blocks_.pop_front();
    if (blocks_.size() == most_blocks / 2) changed_.notify_all();
    return block;
  }

 private:
  static constexpr std::size_t most_blocks = 8;

  InputBlock fill() const {
    InputBlock block;
    try {
      block.buffer = pool_->take();
      for (std::size_t added = 1; added != 0 && block.size < InputBlock::capacity;
           block.size += added) {
        added = produce_(block.room().subspan(block.size));
      }
    } catch (...) {
      block.fault = std::current_exception();
    }
    return block;
  }

  void run(const std::stop_token& stop) try {
    name_thread("flowtab-unpack");
    for (bool more = true; more && !stop.stop_requested();) {
      InputBlock block = fill();
      more = block.size != 0 && !block.fault;
      std::unique_lock lock(mutex_);
      blocks_.push_back(std::move(block));
      changed_.notify_all();
      changed_.wait(lock, stop, [&] { return blocks_.size() < most_blocks; });
    }
  } catch (...) {
    const std::lock_guard lock(mutex_);
    last_.fault = std::current_exception();
    changed_.notify_all();
  }

  std::function<std::size_t(std::span<std::uint8_t>)> produce_;
  std::shared_ptr<BufferPool> pool_ = std::make_shared<BufferPool>();
  std::mutex mutex_;
  std::condition_variable_any changed_;
  std::deque<InputBlock> blocks_;
  InputBlock last_;  // carries a fault that could not be queued
  std::jthread thread_;
};

}  // namespace flowtab
