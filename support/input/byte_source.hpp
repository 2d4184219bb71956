#pragma once

#include <cstdint>
#include <optional>
#include <span>
#include <stdexcept>

#include "support/input/input_block.hpp"

namespace flowtab {

using Bytes = std::span<const std::uint8_t>;

/// The input is cut or corrupt from here on. All that came before has been delivered.
struct Damage : std::runtime_error {
  using std::runtime_error::runtime_error;
};

class PlainFile;

/// Input seen through a window that moves forward, so that records are parsed where they lie.
/// The window is a buffer that stays in L2. With mmap, page faults cost three times the copy.
class ByteSource {
 public:
  virtual ~ByteSource() = default;

  /// The bytes at hand. They stay valid until the next `ensure`.
  Bytes window() const { return window_; }
  void consume(std::size_t bytes) {
    window_ = window_.subspan(bytes);
    offset_ += bytes;
  }

  /// For a plain file: passes over bytes that were read from it directly.
  void skip(std::uint64_t bytes) {
    window_ = bytes < window_.size() ? window_.subspan(bytes) : Bytes{};
    offset_ += bytes;
  }

  /// Makes the window at least this long. False when the input ends first. Throws Damage.
  bool ensure(std::size_t bytes) {
    if (window_.size() < bytes) refill(bytes);
    return window_.size() >= bytes;
  }

  /// Of the window's first byte.
  std::uint64_t offset() const { return offset_; }

  /// How far the file itself has been read, which for compressed input is less than `offset`.
  virtual std::uint64_t file_offset() const { return offset_; }
  virtual bool decompressed() const { return false; }

  /// Keeps the bytes that the window has shown since the last `ensure`, for as long as it is held.
  InputBuffer pin() {
    pinned_ = true;
    return buffer_;
  }

  /// Null unless this is a regular file, read as it is.
  virtual std::shared_ptr<const PlainFile> plain_file() const { return nullptr; }

 private:
  /// The next bytes, if another thread has them or is about to.
  virtual std::optional<InputBlock> ready_block() { return std::nullopt; }

  /// Writes at least one byte, or returns 0 at the end. Absent if `ready_block` has the next bytes
  /// after all. Throws Damage.
  virtual std::optional<std::size_t> produce(std::span<std::uint8_t> out) = 0;

  void refill(std::size_t wanted);
  std::span<std::uint8_t> make_room(std::size_t bytes);
  void adopt(InputBlock block);

  std::shared_ptr<BufferPool> pool_ = std::make_shared<BufferPool>();
  InputBuffer buffer_;
  bool pinned_ = false;
  Bytes window_;
  std::uint64_t offset_ = 0;
  bool ended_ = false;
  std::exception_ptr fault_;
};

}  // namespace flowtab
