#include "pcap/replay/replay.hpp"

#include <condition_variable>
#include <deque>
#include <mutex>

#include "support/threads.hpp"

namespace flowtab {
namespace {

constexpr std::uint64_t chunks_per_progress = 64;

struct Chunk {
  std::deque<PacketBatch> batches;  // one for each meter
  std::vector<PacketBatch*> targets;
  std::int64_t clock = 0;
};

class Pipeline {
 public:
  Pipeline(CaptureStream& stream, Decoder& decoder, std::size_t meters,
           const std::function<void()>& progress)
      : stream_(stream),
        decoder_(decoder),
        progress_(progress),
        // Alone, a short chunk stays in the L1 cache. Together, long ones make hand-overs rare,
        // but what has come through a pipe must not wait for more.
        chunk_frames_(meters == 1 || stream.has_pipe() ? 1 : 4096),
        chunks_(meters == 1 ? 1 : 16),
        metered_(meters, 0) {
    for (Chunk& chunk : chunks_) {
      for (std::size_t i = 0; i < meters; ++i) {
        chunk.targets.push_back(&chunk.batches.emplace_back(chunk_frames_ + CaptureFile::max_frames,
                                                            decoder.options().details,
                                                            chunks_.size() > 1));
      }
    }
  }

  void work(unsigned id, Meter& meter) {
    try {
      std::unique_lock lock(mutex_);
      while (!abandoned_ && (!ended_ || metered_[id] < decoded_)) {
        if (may_decode(id)) {
          decode_chunk(lock);
        } else if (metered_[id] < decoded_) {
          meter_chunk(lock, id, meter);
        } else {
          changed_.wait(lock);
        }
      }
    } catch (...) {
      const std::lock_guard lock(mutex_);
      abandoned_ = true;
      changed_.notify_all();
      throw;
    }
  }

 private:
  // A thread that has fallen behind leaves the decoding to the others, which evens out the work.
  bool may_decode(unsigned id) const {
    return !decoding_ && !ended_ && decoded_ - std::ranges::min(metered_) < chunks_.size() &&
           decoded_ - metered_[id] <= (stream_.has_pipe() ? 0 : chunks_.size() / 4);
  }

  void decode_chunk(std::unique_lock<std::mutex>& lock) {
    const std::uint64_t number = decoded_;
    decoding_ = true;
    lock.unlock();
    Chunk& chunk = chunks_[number % chunks_.size()];
    for (PacketBatch& batch : chunk.batches) batch.clear();
    bool ended = false;
    for (std::size_t count = 0; count < chunk_frames_ && !ended;) {
      const std::span<const Frame> frames = stream_.next();
      decoder_.decode(frames, chunk.targets);
      count += frames.size();
      ended = frames.empty();
    }
    chunk.clock = stream_.clock().now();
    if (number % chunks_per_progress == 0) progress_();
    lock.lock();
    decoding_ = false;
    ended_ = ended;
    ++decoded_;
    changed_.notify_all();
  }

  void meter_chunk(std::unique_lock<std::mutex>& lock, unsigned id, Meter& meter) {
    const Chunk& chunk = chunks_[metered_[id] % chunks_.size()];
    lock.unlock();
    meter.meter(chunk.batches[id]);
    while (meter.expire(chunk.clock)) {
    }
    lock.lock();
    ++metered_[id];
    changed_.notify_all();
  }

  CaptureStream& stream_;
  Decoder& decoder_;
  const std::function<void()>& progress_;
  std::size_t chunk_frames_;
  std::vector<Chunk> chunks_;

  std::mutex mutex_;
  std::condition_variable changed_;
  std::uint64_t decoded_ = 0;           // chunks so far
  std::vector<std::uint64_t> metered_;  // of those, how many each meter has taken
  bool decoding_ = false;
  bool ended_ = false;
  bool abandoned_ = false;
};

}  // namespace

void replay(CaptureStream& stream, Decoder& decoder, std::span<const std::unique_ptr<Meter>> meters,
            const std::function<void()>& progress) {
  Pipeline pipeline(stream, decoder, meters.size(), progress);
  run_in_parallel(static_cast<unsigned>(meters.size()),
                  [&](unsigned id) { pipeline.work(id, *meters[id]); });
}

}  // namespace flowtab
