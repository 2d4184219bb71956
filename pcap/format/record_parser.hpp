#pragma once

#include <span>

#include "dataplane/decode/frame.hpp"
#include "support/input/byte_source.hpp"

namespace flowtab {

/// Parses the ordinary records of one file: those that are sound, and that change nothing for the
/// records after them. It has no position, so threads may parse different parts of a file at once.
class RecordParser {
 public:
  /// Enough of a record to tell its size.
  static constexpr std::size_t least_header = 12;

  struct Parsed {
    std::size_t frames;
    std::size_t bytes;
  };

  virtual ~RecordParser() = default;

  /// Takes whole records from the front, until one is not ordinary or `frames` is full. Fills all
  /// of a frame but its `clock`.
  virtual Parsed parse(Bytes bytes, std::span<Frame> frames) const = 0;

  /// What the record at `header` claims, which may be anything.
  virtual std::size_t stated_size(const std::uint8_t* header) const = 0;

  /// Where the first record in `bytes` seems to begin, or else their size. A payload can deceive
  /// it. `bytes` begin `distance` bytes after a record whose time was `near`.
  virtual std::size_t guess_start(Bytes bytes, std::uint64_t distance,
                                  std::uint64_t near) const = 0;
};

}  // namespace flowtab
