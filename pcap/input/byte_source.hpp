#pragma once

#include <cstdint>
#include <memory>
#include <span>
#include <stdexcept>
#include <string>

namespace flowtab {

using Bytes = std::span<const std::uint8_t>;

/// The input is cut or corrupt from here on. All that came before has been delivered.
struct Damage : std::runtime_error {
  using std::runtime_error::runtime_error;
};

/// Input seen through a window that moves forward, so that records are parsed where they lie.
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
    if (window_.size() < bytes) window_ = refill(bytes);
    return window_.size() >= bytes;
  }

  /// Of the window's first byte.
  std::uint64_t offset() const { return offset_; }

  /// How far the file itself has been read, which for compressed input is less than `offset`.
  virtual std::uint64_t file_offset() const { return offset_; }
  virtual bool decompressed() const { return false; }

 private:
  virtual Bytes refill(std::size_t wanted) = 0;

  Bytes window_;
  std::uint64_t offset_ = 0;
};

/// Opens a file, a named pipe or "-", and unpacks it if its content is compressed. Throws Failure.
std::unique_ptr<ByteSource> open_bytes(const std::string& path);

}  // namespace flowtab
