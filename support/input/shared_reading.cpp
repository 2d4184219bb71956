#include "support/input/shared_reading.hpp"

#include <algorithm>
#include <thread>

#include "support/errors.hpp"
#include "support/input/byte_source.hpp"

namespace flowtab {

std::size_t SharedReading::read_at(std::uint64_t offset, std::span<std::uint8_t> out) const {
  for (;;) {
    const ssize_t count = pread(fd_.get(), out.data(), out.size(), static_cast<off_t>(offset));
    if (count == 0 && offset < size_) throw Damage("the file shrank while it was being read");
    if (count >= 0) return static_cast<std::size_t>(count);
    if (errno != EINTR) throw Damage("reading failed: " + error_text());
  }
}

bool SharedReading::has_work_for(unsigned thread) const {
  const std::lock_guard lock(mutex_);
  return offset_ + InputBlock::capacity <= size_ &&
         std::ranges::count(claims_, thread, &Claim::thread) == 0;
}

bool SharedReading::is_turn_of(unsigned thread) const {
  const std::lock_guard lock(mutex_);
  return claims_.empty() || claims_.front().thread == thread;
}

void SharedReading::read_block(unsigned thread) {
  std::unique_lock lock(mutex_);
  if (offset_ + InputBlock::capacity > size_) return;
  std::shared_ptr<BufferPool>& pool = pools_[thread];
  if (!pool) pool = std::make_shared<BufferPool>();
  InputBuffer buffer = pool->take();
  Claim& claim = claims_.emplace_back();
  claim.thread = thread;
  const std::uint64_t offset = std::exchange(offset_, offset_ + InputBlock::capacity);
  lock.unlock();

  InputBlock& block = claim.block;
  block.buffer = std::move(buffer);
  try {
    while (block.size < InputBlock::capacity) {
      block.size += read_at(offset + block.size, block.room().subspan(block.size));
    }
  } catch (...) {
    block.fault = std::current_exception();
  }
  claim.ready.store(true, std::memory_order_release);
}

std::optional<InputBlock> SharedReading::take() {
  std::unique_lock lock(mutex_);
  if (claims_.empty()) return std::nullopt;
  Claim& claim = claims_.front();
  lock.unlock();
  while (!claim.ready.load(std::memory_order_acquire)) std::this_thread::yield();
  lock.lock();
  InputBlock block = std::move(claim.block);
  claims_.pop_front();
  return block;
}

std::optional<std::size_t> SharedReading::read_alone(std::span<std::uint8_t> out) {
  const std::lock_guard lock(mutex_);
  if (!claims_.empty()) return std::nullopt;
  const std::size_t count = read_at(offset_, out);
  offset_ += count;
  return count;
}

}  // namespace flowtab
