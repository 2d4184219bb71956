#pragma once

#include <atomic>
#include <deque>
#include <list>

#include "support/input/unpack/unpack_pool.hpp"
#include "support/input/unpack/unpacker.hpp"

namespace flowtab::unpack {

/// Unpacks a regular file ahead of its reader, on the threads of a pool.
///
/// One Unpacker goes through the file in order, a block at a time, and it alone reports damage.
/// Once the file has shown a part's end, other threads take *stretches* further on: each guesses
/// where the first part in its stretch starts, and unpacks whole parts from there. If the Unpacker
/// comes to that very boundary, it takes them and passes over their bytes. So a wrong guess,
/// damage, or a part too large to hold costs only time.
class UnpackAhead {
 public:
  /// Nothing else may use the unpacker while this lasts. Until the first `take`, the file gets only
  /// the threads and memory that others leave.
  UnpackAhead(Unpacker& unpacker, std::shared_ptr<UnpackPool> pool);
  ~UnpackAhead();

  /// At the end, a block with no bytes and any fault.
  InputBlock take();

  /// In the packed file.
  std::uint64_t position() const { return position_.load(std::memory_order_relaxed); }

 private:
  friend class UnpackPool;
  using Lock = UnpackPool::Lock;

  static constexpr std::size_t ready_blocks = 8;

  struct Stretch {
    std::uint64_t from = 0;  ///< its first boundary lies between these
    std::uint64_t until = 0;
    std::atomic<bool> cancelled{false};
    std::optional<Parts> parts;  ///< absent while it is being unpacked
  };

  // These need the pool's lock, and those that take it let go of it while they unpack.
  bool may_advance() const;
  void advance(Lock& lock);
  bool may_begin_stretch() const;
  void unpack_stretch(Lock& lock);
  std::size_t expected_blocks() const;
  std::size_t blocks_for_stretch() const;
  const Stretch* next_stretch() const;
  void drop_stretches();

  /// False at the end. Throws Damage.
  bool fill(InputBlock& block);

  Unpacker& unpacker_;
  const std::shared_ptr<UnpackPool> pool_;
  const std::shared_ptr<const PlainFile> file_;
  const std::uint64_t size_at_start_;
  std::atomic<std::uint64_t> position_;
  std::atomic<std::uint64_t> next_stretch_from_{UINT64_MAX};

  Unpacker::Progress progress_;  // as of its last block
  bool is_read_ = false;
  bool advancing_ = false;
  bool ended_ = false;
  std::exception_ptr fault_;
  std::deque<InputBlock> ready_;
  std::list<Stretch> stretches_;
  std::uint64_t stretched_until_ = 0;
};

}  // namespace flowtab::unpack
