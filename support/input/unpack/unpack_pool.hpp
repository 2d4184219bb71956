#pragma once

#include <condition_variable>
#include <optional>
#include <thread>

#include "support/input/input_block.hpp"
#include "support/input/unpack/allowance.hpp"

namespace flowtab::unpack {

class UnpackAhead;

/// The threads and the memory that all packed files share. A thread starts when there is work that
/// no other is free for. One lock guards the pool and all its files.
class UnpackPool {
 public:
  struct Limits {
    unsigned threads;
    /// Blocks that are being filled or wait for a reader.
    std::size_t blocks;
    /// About how much one thread unpacks at a stretch, away from the file's reader.
    std::size_t stretch_bytes = std::size_t{4} << 20;
    std::size_t first_allowance = 0;
  };

  /// The process's own, which lasts while it has files.
  static std::shared_ptr<UnpackPool> shared();

  explicit UnpackPool(Limits limits) : limits_(limits) {}
  ~UnpackPool();

  struct Counts {
    std::size_t threads = 0;
    std::size_t most_blocks = 0;
    std::uint64_t blocks_from_stretches = 0;
  };
  Counts counts();

 private:
  friend class UnpackAhead;
  using Lock = std::unique_lock<std::mutex>;

  /// For one thread to do next.
  struct Job {
    UnpackAhead* file;
    bool is_stretch;
  };

  std::optional<Job> next_job() const;
  void work();

  // With the lock.
  void wake();
  void hold(std::size_t blocks);
  bool allows(std::size_t blocks) const { return held_ + blocks <= allowance_.blocks(); }

  InputBuffer take_buffer();

  const Limits limits_;
  const std::shared_ptr<BufferPool> buffers_ = std::make_shared<BufferPool>();

  std::mutex mutex_;
  std::condition_variable has_work_;
  std::condition_variable job_ended_;
  std::vector<UnpackAhead*> files_;  // in the order in which they will be read
  std::vector<std::thread> threads_;
  unsigned idle_ = 0;
  bool closing_ = false;
  std::size_t held_ = 0;
  Allowance allowance_{limits_.first_allowance, limits_.blocks, limits_.threads};
  Counts counts_;
};

}  // namespace flowtab::unpack
