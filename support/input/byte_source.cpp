#include "support/input/byte_source.hpp"

#include <cstring>

namespace flowtab {

std::span<std::uint8_t> ByteSource::make_room(std::size_t bytes) {
  // What cat and cp read at a time.
  constexpr std::size_t least_bytes = std::size_t{128} << 10;
  const std::size_t size = window_.size();
  InputBuffer next = buffer_;
  if (!buffer_ || std::exchange(pinned_, false)) next = pool_->take();
  // Growing may move the buffer, so the window goes to its start first.
  if (next->size() < size) next->grow(size);
  if (size != 0) std::memmove(next->data(), window_.data(), size);
  if (next->size() < bytes) next->grow(bytes);
  buffer_ = std::move(next);
  window_ = {buffer_->data(), size};
  return {buffer_->data() + size, std::max(bytes, least_bytes) - size};
}

void ByteSource::adopt(InputBlock block) {
  const std::size_t left = window_.size();
  fault_ = block.fault;
  ended_ = block.size == 0;
  if (ended_) return;
  if (left > InputBlock::headroom) {
    std::memcpy(make_room(left + block.size).data(), block.room().data(), block.size);
    window_ = {buffer_->data(), left + block.size};
    return;
  }
  std::uint8_t* const start = block.room().data() - left;
  if (left != 0) std::memcpy(start, window_.data(), left);
  window_ = {start, left + block.size};
  buffer_ = std::move(block.buffer);
  pinned_ = false;
}

void ByteSource::refill(std::size_t wanted) {
  while (window_.size() < wanted) {
    if (fault_) std::rethrow_exception(fault_);
    if (ended_) return;
    if (auto block = ready_block()) {
      adopt(std::move(*block));
    } else if (const auto added = produce(make_room(wanted))) {
      ended_ = *added == 0;
      window_ = {window_.data(), window_.size() + *added};
    }
  }
}

}  // namespace flowtab
