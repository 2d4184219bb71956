#pragma once

#include <atomic>
#include <deque>
#include <map>
#include <optional>

#include "support/descriptor.hpp"
#include "support/input/input_block.hpp"

namespace flowtab {

/// Lets several threads copy the blocks of one regular file from the kernel at once. A thread that
/// then parses its own block finds it in its own cache.
class SharedReading {
 public:
  /// The file is read from `offset` on, and had `size` bytes when it was opened.
  SharedReading(Descriptor fd, std::uint64_t offset, std::uint64_t size)
      : fd_(std::move(fd)), offset_(offset), size_(size) {}

  /// Whether the thread has no block waiting, and there is a whole one left to read.
  bool has_work_for(unsigned thread) const;
  void read_block(unsigned thread);

  /// Whether the next block is the thread's own, or nobody's.
  bool is_turn_of(unsigned thread) const;

  // For the one thread that parses.

  /// The next block if any thread has begun on it; waits until it is read.
  std::optional<InputBlock> take();
  /// Reads on where no block has been begun. Absent if one has been by now. Throws Damage.
  std::optional<std::size_t> read_alone(std::span<std::uint8_t> out);

 private:
  struct Claim {
    unsigned thread;
    InputBlock block;
    std::atomic<bool> ready{false};
  };

  std::size_t read_at(std::uint64_t offset, std::span<std::uint8_t> out) const;

  Descriptor fd_;
  mutable std::mutex mutex_;
  std::uint64_t offset_;
  std::uint64_t size_;
  std::deque<Claim> claims_;
  std::map<unsigned, std::shared_ptr<BufferPool>> pools_;
};

}  // namespace flowtab
