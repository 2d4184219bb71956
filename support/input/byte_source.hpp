#pragma once

#include <cstdint>
#include <span>
#include <stdexcept>

#include "flowtable/memory/page_array.hpp"

namespace flowtab {

using Bytes = std::span<const std::uint8_t>;

/// The input is cut or corrupt from here on. All that came before has been delivered.
struct Damage : std::runtime_error {
  using std::runtime_error::runtime_error;
};

/// Input seen through a window that moves forward, so that records are parsed where they lie.
/// The window is a buffer that stays in the L2 cache; see docs/performance.md on why not mmap.
class ByteSource {
 public:
  virtual ~ByteSource() = default;

  /// The bytes at hand. They stay valid until the next `ensure`.
  Bytes window() const { return window_; }
  void consume(std::size_t bytes) {
    window_ = window_.subspan(bytes);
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

 private:
  /// Writes at least one byte, or returns 0 at the end. Throws Damage.
  virtual std::size_t produce(std::span<std::uint8_t> out) = 0;

  void refill(std::size_t wanted);

  flowtable::PageArray<std::uint8_t> buffer_{std::size_t{128} << 10};
  Bytes window_;
  std::uint64_t offset_ = 0;
  bool ended_ = false;
};

}  // namespace flowtab
