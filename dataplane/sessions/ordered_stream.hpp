#pragma once

#include <map>

#include "dataplane/sessions/piece.hpp"

namespace flowtab::zeek {

/// Puts one side's TCP segments in order, each byte once, for a reader that has `read(Piece)` and
/// `skippable()`: the number of bytes ahead that it would pass over unread.
///
/// Only a segment behind a hole is copied, and not even that if the reader can skip the hole. A
/// hole is given up as missing when the receiver has acknowledged it, or too much waits behind it.
class OrderedStream {
 public:
  static constexpr std::size_t most_held_bytes = 128 << 10;
  static constexpr std::size_t most_held_segments = 128;

  explicit OrderedStream(SessionMemory& memory) : held_(&memory) {}

  bool started() const { return started_; }
  void start_at(std::uint64_t offset) {
    next_ = offset;
    started_ = true;
  }
  std::uint64_t acknowledged() const { return acknowledged_; }

  /// `captured` may be only the start of the segment's `length` bytes.
  void add(std::uint64_t offset, inspect::Bytes captured, std::uint32_t length, auto& reader) {
    if (is_due(offset, reader)) {
      pass(offset, captured, length, reader);
    } else {
      held_.emplace(offset,
                    Held{length, std::pmr::string(as_text(captured), held_.get_allocator())});
      held_bytes_ += static_cast<std::uint32_t>(captured.size());
    }
    pass_due(reader);
  }

  void acknowledge(std::uint64_t offset, auto& reader) {
    acknowledged_ = std::max(acknowledged_, offset);
    pass_due(reader);
  }

  /// Gives up all holes.
  void flush(auto& reader) {
    while (!held_.empty()) pass_first(reader);
  }

 private:
  struct Held {
    std::uint32_t length;
    std::pmr::string captured;
  };

  bool is_due(std::uint64_t offset, auto& reader) const {
    return offset <= std::max(next_, acknowledged_) || offset - next_ <= reader.skippable();
  }

  void pass(std::uint64_t offset, inspect::Bytes captured, std::uint32_t length, auto& reader) {
    const auto read_until = [&](std::uint64_t end, const std::uint8_t* data) {
      reader.read(Piece{data, end - std::exchange(next_, end)});
    };
    if (offset > next_) read_until(offset, nullptr);
    if (offset + captured.size() > next_)
      read_until(offset + captured.size(), &captured[next_ - offset]);
    if (offset + length > next_) read_until(offset + length, nullptr);
  }

  void pass_first(auto& reader) {
    const auto& [offset, segment] = *held_.begin();
    pass(offset, as_bytes(segment.captured), segment.length, reader);
    held_bytes_ -= static_cast<std::uint32_t>(segment.captured.size());
    held_.erase(held_.begin());
  }

  void pass_due(auto& reader) {
    while (!held_.empty() && (is_due(held_.begin()->first, reader) ||
                              held_bytes_ > most_held_bytes || held_.size() > most_held_segments)) {
      pass_first(reader);
    }
  }

  std::uint64_t next_ = 0;
  std::uint64_t acknowledged_ = 0;
  std::uint32_t held_bytes_ = 0;
  bool started_ = false;
  std::pmr::multimap<std::uint64_t, Held> held_;
};

}  // namespace flowtab::zeek
