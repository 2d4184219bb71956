#include "support/input/unpack/unpack_pool.hpp"

#include <algorithm>

#include "support/input/unpack/unpack_ahead.hpp"
#include "support/threads.hpp"

namespace flowtab::unpack {
namespace {

constexpr std::size_t buffer_bytes = InputBlock::headroom + InputBlock::capacity;

}  // namespace

std::shared_ptr<UnpackPool> UnpackPool::shared() {
  // `xz -T` makes blocks of 24 MiB, and a thread's last one waits while it fills the next.
  constexpr std::size_t bytes_per_thread = std::size_t{64} << 20;
  constexpr std::size_t most_bytes = std::size_t{512} << 20;
  static std::mutex mutex;
  static std::weak_ptr<UnpackPool> latest;
  const std::lock_guard lock(mutex);
  std::shared_ptr<UnpackPool> pool = latest.lock();
  if (!pool) {
    const std::size_t cpus = allowed_cpus().size();
    // On one CPU nothing runs side by side, and the reader unpacks for itself.
    latest = pool = std::make_shared<UnpackPool>(
        Limits{static_cast<unsigned>(cpus == 1 ? 0 : cpus),
               std::min(cpus * bytes_per_thread, most_bytes) / buffer_bytes});
  }
  return pool;
}

UnpackPool::~UnpackPool() {
  Lock lock(mutex_);
  closing_ = true;
  lock.unlock();
  has_work_.notify_all();
  for (std::thread& thread : threads_) thread.join();
}

UnpackPool::Counts UnpackPool::counts() {
  const std::lock_guard lock(mutex_);
  counts_.threads = threads_.size();
  return counts_;
}

// First the reader with the fewest blocks, then the stretches further on, and then the next files.
std::optional<UnpackPool::Job> UnpackPool::next_job() const {
  if (held_ >= limits_.blocks) return std::nullopt;
  UnpackAhead* neediest = nullptr;
  for (UnpackAhead* file : files_) {
    if (file->is_read_ && file->ready_.size() < UnpackAhead::ready_blocks && file->may_advance() &&
        (neediest == nullptr || file->ready_.size() < neediest->ready_.size())) {
      neediest = file;
    }
  }
  if (neediest != nullptr) return Job{neediest, false};
  for (UnpackAhead* file : files_) {
    if (file->is_read_ && file->may_begin_stretch()) return Job{file, true};
  }
  // A file gets only what the earlier ones will leave, and half stays free for stretches.
  std::size_t spare = allows(1) ? allowance_.blocks() / 2 : 0;
  for (UnpackAhead* file : files_) {
    if (file->is_read_) continue;
    if (file->ready_.size() < spare && file->may_advance()) return Job{file, false};
    spare -= std::min(spare, file->expected_blocks());
  }
  return std::nullopt;
}

void UnpackPool::work() {
  name_thread("flowtab-unpack");
  Lock lock(mutex_);
  --idle_;
  while (!closing_) {
    if (const std::optional<Job> job = next_job()) {
      job->is_stretch ? job->file->unpack_stretch(lock) : job->file->advance(lock);
    } else {
      ++idle_;
      has_work_.wait(lock);
      --idle_;
    }
  }
}

void UnpackPool::wake() {
  if ((idle_ == 0 && threads_.size() == limits_.threads) || !next_job()) return;
  if (idle_ != 0) return has_work_.notify_one();
  try {
    threads_.emplace_back([this] { work(); });
    ++idle_;
  } catch (const std::exception&) {
    return;  // the readers do without
  }
}

void UnpackPool::hold(std::size_t blocks) {
  held_ += blocks;
  counts_.most_blocks = std::max(counts_.most_blocks, held_);
}

InputBuffer UnpackPool::take_buffer() {
  InputBuffer buffer = buffers_->take();
  // A reader has grown it for a long record.
  if (buffer->size() != buffer_bytes) *buffer = flowtable::PageArray<std::uint8_t>(buffer_bytes);
  return buffer;
}

}  // namespace flowtab::unpack
