#include "support/input/unpack/unpack_ahead.hpp"

#include <algorithm>

#include "support/input/unpack/stretch.hpp"

namespace flowtab::unpack {
namespace {

double ratio_so_far(const Unpacker::Progress& progress) {
  return static_cast<double>(progress.size + 1) / static_cast<double>(progress.position + 1);
}

}  // namespace

UnpackAhead::UnpackAhead(Unpacker& unpacker, std::shared_ptr<UnpackPool> pool)
    : unpacker_(unpacker),
      pool_(std::move(pool)),
      file_(unpacker.file()),
      size_at_start_(unpacker.progress().size),
      position_(unpacker.progress().position),
      progress_(unpacker.progress()) {
  const std::lock_guard lock(pool_->mutex_);
  pool_->files_.push_back(this);
}

UnpackAhead::~UnpackAhead() {
  Lock lock(pool_->mutex_);
  std::erase(pool_->files_, this);
  ended_ = true;
  drop_stretches();
  pool_->job_ended_.wait(lock, [&] { return !advancing_ && stretches_.empty(); });
  pool_->held_ -= ready_.size();
}

// The reader unpacks for itself if no thread is at it, so it never waits for memory or a thread.
InputBlock UnpackAhead::take() {
  Lock lock(pool_->mutex_);
  is_read_ = true;
  const bool waits = ready_.empty();
  const auto since = std::chrono::steady_clock::now();
  while (ready_.empty()) {
    if (ended_) return {nullptr, 0, fault_};
    if (may_advance()) {
      advance(lock);
    } else {
      pool_->wake();
      pool_->job_ended_.wait(lock);
    }
  }
  if (waits) pool_->allowance_.note_wait(since, std::chrono::steady_clock::now(), ready_.size());
  InputBlock block = std::move(ready_.front());
  ready_.pop_front();
  --pool_->held_;
  if (ready_.size() % (ready_blocks / 2) == 0) pool_->wake();  // seldom, as that takes microseconds
  return block;
}

const UnpackAhead::Stretch* UnpackAhead::next_stretch() const {
  const auto next =
      std::ranges::find_if(stretches_, [](const Stretch& each) { return !each.cancelled; });
  return next != stretches_.end() ? &*next : nullptr;
}

bool UnpackAhead::may_advance() const {
  if (advancing_ || ended_) return false;
  const Stretch* next = next_stretch();
  return next == nullptr || !progress_.at_boundary || progress_.position < next->from ||
         next->parts;
}

// Takes the parts that start here if a stretch has them, and else fills one block.
void UnpackAhead::advance(Lock& lock) {
  const auto found = std::ranges::find_if(stretches_, [&](const Stretch& each) {
    return each.parts && progress_.at_boundary && each.parts->start == progress_.boundary;
  });
  std::optional<Parts> parts;
  if (found != stretches_.end()) {
    parts = std::move(found->parts);
    stretches_.erase(found);
  }
  if (parts) {
    pool_->counts_.blocks_from_stretches += parts->blocks.size();
  } else {
    pool_->hold(1);
  }
  advancing_ = true;
  pool_->wake();
  lock.unlock();

  InputBlock own;
  bool more = true;
  std::exception_ptr fault;
  try {
    if (parts) {
      unpacker_.pass_over(*parts);
    } else {
      more = fill(own);
    }
  } catch (...) {
    fault = std::current_exception();
  }

  lock.lock();
  for (InputBlock& block : parts ? std::span(parts->blocks) : std::span(&own, 1)) {
    try {
      if (block.size != 0 && !ended_) {
        ready_.push_back(std::move(block));
        continue;
      }
    } catch (const std::bad_alloc&) {
      fault = std::current_exception();
      ended_ = true;
    }
    --pool_->held_;
  }
  progress_ = unpacker_.progress();
  position_.store(progress_.position, std::memory_order_relaxed);
  fault_ = fault;
  ended_ |= !more || fault;
  advancing_ = false;
  drop_stretches();
  pool_->job_ended_.notify_all();
}

// What a library gives before it notices damage may depend on where its output is cut. So blocks
// end where they would have without any stretch.
bool UnpackAhead::fill(InputBlock& block) {
  const Unpacker::Progress& progress = unpacker_.progress();
  block.buffer = pool_->take_buffer();
  const Out room = block.room().first(InputBlock::capacity -
                                      ((progress.size - size_at_start_) % InputBlock::capacity));
  do {
    const std::optional<std::size_t> written = unpacker_.step(room.subspan(block.size));
    if (!written) return false;
    block.size += *written;
  } while (block.size < room.size() &&
           (!progress.at_boundary ||
            progress.position < next_stretch_from_.load(std::memory_order_relaxed)));
  return true;
}

std::size_t UnpackAhead::expected_blocks() const {
  const auto left = static_cast<double>(file_->size() - std::min(file_->size(), position()));
  return ready_.size() + (ended_ ? 0
                                 : 1 + static_cast<std::size_t>(left * ratio_so_far(progress_)) /
                                           InputBlock::capacity);
}

std::size_t UnpackAhead::blocks_for_stretch() const {
  const std::uint64_t bytes = pool_->limits_.stretch_bytes + progress_.part_size;
  return 1 + (bytes / InputBlock::capacity);
}

bool UnpackAhead::may_begin_stretch() const {
  // No search runs far through a part that turns out to be huge.
  const std::uint64_t reach = progress_.position + (pool_->limits_.blocks * InputBlock::capacity);
  return !ended_ && progress_.part_size != 0 && stretches_.size() <= pool_->limits_.threads &&
         std::max(stretched_until_, progress_.position + 1) < std::min(file_->size(), reach) &&
         pool_->allows(blocks_for_stretch());
}

void UnpackAhead::unpack_stretch(Lock& lock) {
  constexpr std::uint64_t least_length = 1024;
  const std::size_t wanted = pool_->limits_.stretch_bytes;
  const std::uint64_t length =
      least_length + std::min(wanted, static_cast<std::size_t>(static_cast<double>(wanted) /
                                                               ratio_so_far(progress_)));
  // The Unpacker is left some work of its own, unless it has only to take the stretches before.
  const std::uint64_t from =
      stretched_until_ > progress_.position ? stretched_until_ : progress_.position + length;
  stretched_until_ = from + length;
  try {
    stretches_.emplace_back();
  } catch (const std::bad_alloc&) {
    return;
  }
  const auto stretch = std::prev(stretches_.end());
  stretch->from = from;
  stretch->until = stretched_until_;
  std::size_t held = blocks_for_stretch();
  pool_->hold(held);
  drop_stretches();
  pool_->wake();
  const Search search{*file_, progress_.part_end, from, stretch->until};
  lock.unlock();

  const auto take_buffer = [&](std::size_t number) -> InputBuffer {
    if (number == held) {
      const std::lock_guard again(pool_->mutex_);
      if (!pool_->allows(1)) return nullptr;
      pool_->hold(1);
      ++held;
    }
    return pool_->take_buffer();
  };
  std::optional<Parts> parts =
      unpack_parts(unpacker_.packing(), search, std::ref(take_buffer), stretch->cancelled);

  lock.lock();
  pool_->held_ -= held - (parts ? parts->blocks.size() : 0);
  if (parts) {
    stretch->from = parts->start.position;
    stretch->until = stretch->from + 1;
    stretch->parts = std::move(parts);
  } else {
    stretches_.erase(stretch);
  }
  drop_stretches();
  pool_->job_ended_.notify_all();
}

// Those that the Unpacker has gone past.
void UnpackAhead::drop_stretches() {
  for (auto each = stretches_.begin(); each != stretches_.end();) {
    if (ended_ || each->until <= progress_.position) each->cancelled = true;
    if (const std::optional<Parts>& parts = each->parts; each->cancelled && parts) {
      pool_->held_ -= parts->blocks.size();
      each = stretches_.erase(each);
    } else {
      ++each;
    }
  }
  const Stretch* next = next_stretch();
  next_stretch_from_.store(next != nullptr ? next->from : UINT64_MAX, std::memory_order_relaxed);
}

}  // namespace flowtab::unpack
