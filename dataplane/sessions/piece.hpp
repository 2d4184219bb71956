#pragma once

#include <optional>

#include "dataplane/inspect/reader.hpp"
#include "dataplane/sessions/session_memory.hpp"

namespace flowtab::zeek {

using inspect::as_text;

inline inspect::Bytes as_bytes(std::string_view text) {
  return {reinterpret_cast<const std::uint8_t*>(text.data()), text.size()};
}

/// The next stretch of a stream: bytes, or the number of those that the capture lacks.
struct Piece {
  static constexpr std::uint64_t endless = UINT64_MAX;

  const std::uint8_t* data;  ///< null if they are missing
  std::uint64_t size;

  bool missing() const { return data == nullptr; }
  inspect::Bytes bytes() const { return {data, missing() ? 0 : size}; }
  std::string_view text() const { return as_text(bytes()); }

  /// Splits off its start.
  Piece take(std::uint64_t most) {
    const Piece start{data, std::min(most, size)};
    if (!missing()) data += start.size;
    size -= start.size;
    return start;
  }
};

/// Follows a message of known size through pieces. It keeps only the start that is wanted, and
/// copies nothing if one piece holds it all.
class MessageBuffer {
 public:
  MessageBuffer(SessionMemory& memory, std::uint32_t size)
      : left_(size), wanted_(size), kept_(&memory) {}

  void expect(std::uint32_t size, std::uint32_t wanted = UINT32_MAX) {
    left_ = size;
    wanted_ = std::min(size, wanted);
    if (!kept_.empty()) release(kept_);
  }

  /// Once the message ends: its wanted start, as far as nothing was missing. That is valid until
  /// the next `expect`.
  std::optional<inspect::Bytes> take_from(Piece& piece) {
    Piece part = piece.take(left_);
    left_ -= static_cast<std::uint32_t>(part.size);
    if (part.missing() && part.size != 0) wanted_ = 0;
    const inspect::Bytes wanted = part.take(wanted_).bytes();
    wanted_ -= static_cast<std::uint32_t>(wanted.size());
    if (left_ == 0 && kept_.empty()) return wanted;
    if (!wanted.empty()) kept_ += as_text(wanted);
    return left_ == 0 ? std::optional(as_bytes(kept_)) : std::nullopt;
  }

  std::uint64_t skippable() const { return wanted_ == 0 ? left_ : 0; }

 private:
  std::uint32_t left_;
  std::uint32_t wanted_;
  std::pmr::string kept_;
};

}  // namespace flowtab::zeek
