#pragma once

#include <cstdint>
#include <span>

#include "support/descriptor.hpp"

namespace flowtab {

/// A regular file that any number of threads may read at once.
class PlainFile {
 public:
  /// Offsets count from where the descriptor stands. The whole file has `size` bytes now.
  PlainFile(Descriptor fd, std::uint64_t size);

  /// When it was opened. It may have grown since.
  std::uint64_t size() const { return size_; }

  /// Reads at least one byte, or returns 0 at the end. Throws Damage.
  std::size_t read_at(std::uint64_t offset, std::span<std::uint8_t> out) const;

 private:
  Descriptor fd_;
  std::uint64_t start_;
  std::uint64_t size_;
};

}  // namespace flowtab
