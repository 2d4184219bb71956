#pragma once

#include <algorithm>
#include <cstddef>

#include "dataplane/decode/frame.hpp"
#include "support/bytes.hpp"

namespace flowtab {

/// The unread part of a frame. Reads beyond the captured bytes give 0, so a parser may look at a
/// header first and learn from `skip` whether it was all there.
class Cursor {
 public:
  Cursor() = default;
  explicit Cursor(const Frame& frame)
      : at_(frame.data),
        captured_(frame.captured),
        on_wire_(std::max(frame.wire_length, frame.captured)) {}

  bool has(std::size_t bytes) const { return bytes <= captured_; }
  const std::uint8_t* data() const { return at_; }
  std::size_t captured() const { return captured_; }
  std::size_t on_wire() const { return on_wire_; }

  std::uint8_t u8(std::size_t offset) const { return read<std::uint8_t>(offset); }
  std::uint16_t be16(std::size_t offset) const { return byte_swap(le16(offset)); }
  std::uint32_t be32(std::size_t offset) const { return byte_swap(le32(offset)); }
  std::uint16_t le16(std::size_t offset) const { return read<std::uint16_t>(offset); }
  std::uint32_t le32(std::size_t offset) const { return read<std::uint32_t>(offset); }

  /// False, and nothing is left, when fewer bytes were captured.
  bool skip(std::size_t bytes) {
    const bool whole = has(bytes);
    const std::size_t step = std::min(bytes, captured_);
    at_ += step;
    captured_ -= step;
    on_wire_ -= std::min(bytes, on_wire_);
    return whole;
  }

  /// Drops padding and trailers beyond a length that a header states.
  void end_at(std::size_t bytes) {
    captured_ = std::min(captured_, bytes);
    on_wire_ = std::min(on_wire_, bytes);
  }

  // What the walk has passed so far.
  const std::uint8_t* ethernet = nullptr;  ///< the last Ethernet header
  std::uint16_t last_ethertype = 0;

 private:
  template <class T>
  T read(std::size_t offset) const {
    return has(offset + sizeof(T)) ? load_le<T>(at_ + offset) : T{0};
  }

  const std::uint8_t* at_ = nullptr;
  std::size_t captured_ = 0;
  std::size_t on_wire_ = 0;
};

}  // namespace flowtab
