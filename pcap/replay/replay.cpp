#include "pcap/replay/replay.hpp"

#include <condition_variable>
#include <deque>
#include <mutex>
#include <thread>

#include "support/threads.hpp"

namespace flowtab {
namespace {

constexpr std::uint64_t chunks_per_progress = 64;

// Alone, a short batch stays in the L1 cache.
void replay_alone(CaptureStream& stream, Decoder& decoder, Meter& meter,
                  const std::function<void()>& progress) {
  PacketBatch batch(CaptureFile::max_frames, decoder.options().details);
  std::uint64_t batches = 0;
  for (auto frames = stream.next(); !frames.empty(); frames = stream.next()) {
    batch.clear();
    decoder.decode(frames, batch);
    meter.meter(batch);
    while (meter.expire(stream.clock().now())) {
    }
    if (batches++ % chunks_per_progress == 0) progress();
  }
}

struct Chunk {
  std::deque<PacketBatch> batches;  // one for each meter
  std::vector<PacketBatch*> targets;
  std::vector<InputBuffer> payloads;
  std::int64_t clock = 0;
};

class Pipeline {
 public:
  Pipeline(CaptureStream& stream, Decoder& decoder, std::size_t meters,
           const std::function<void()>& progress)
      : stream_(stream),
        decoder_(decoder),
        progress_(progress),
        // Long chunks make hand-overs rare, but what has come through a pipe must not wait for
        // more.
        chunk_frames_(stream.has_pipe() ? 1 : 6144),
        chunks_(std::max<std::size_t>(16, 2 * meters)),
        spins_(meters <= allowed_cpus().size() && !stream.has_pipe()),
        metered_(meters, 0) {
    for (Chunk& chunk : chunks_) {
      for (std::size_t i = 0; i < meters; ++i) {
        chunk.targets.push_back(&chunk.batches.emplace_back(chunk_frames_ + CaptureFile::max_frames,
                                                            decoder.options().details));
      }
    }
  }

  void work(unsigned id, Meter& meter) {
    try {
      std::unique_lock lock = acquire();
      while (!abandoned_ && (!ended_ || metered_[id] < decoded_)) {
        const bool keeps_up =
            decoded_ - metered_[id] <= (stream_.has_pipe() ? 0 : chunks_.size() / 4);
        // A thread that has fallen behind leaves the input to the others, which evens out the work.
        if (may_decode() && keeps_up) {
          decode_chunk(lock);
        } else if (metered_[id] < decoded_) {
          meter_chunk(lock, id, meter);
        } else {
          wait(lock);
        }
      }
    } catch (...) {
      const std::lock_guard lock(mutex_);
      abandoned_ = true;
      announce();
      throw;
    }
  }

 private:
  bool may_decode() const {
    return !decoding_ && !ended_ && decoded_ - std::ranges::min(metered_) < chunks_.size();
  }

  // A step takes tens of microseconds, which is about what a sleep and a wake-up cost.
  std::unique_lock<std::mutex> acquire() {
    for (int tries = 0; spins_ && tries < 1000; ++tries) {
      if (mutex_.try_lock()) return {mutex_, std::adopt_lock};
    }
    return std::unique_lock(mutex_);
  }

  void wait(std::unique_lock<std::mutex>& lock) {
    const std::uint64_t seen = changes_;
    lock.unlock();
    const auto until =
        std::chrono::steady_clock::now() + std::chrono::microseconds(spins_ ? 200 : 0);
    while (changes_ == seen && std::chrono::steady_clock::now() < until) std::this_thread::yield();
    lock = acquire();
    changed_.wait(lock, [&] { return changes_ != seen; });
  }

  void announce() {
    ++changes_;
    changed_.notify_all();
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
      if (!ended && decoder_.options().payloads) chunk.payloads.push_back(stream_.pin());
    }
    chunk.clock = stream_.clock().now();
    if (number % chunks_per_progress == 0) progress_();
    lock = acquire();
    decoding_ = false;
    ended_ = ended;
    ++decoded_;
    announce();
  }

  void meter_chunk(std::unique_lock<std::mutex>& lock, unsigned id, Meter& meter) {
    Chunk& chunk = chunks_[metered_[id] % chunks_.size()];
    lock.unlock();
    // Most of it lies in another core's cache. Asked for at once, the lines come side by side.
    chunk.batches[id].for_each_list([](auto packets, const PacketDetail* /*details*/) {
      const auto bytes = std::as_bytes(packets);
      for (std::size_t at = 0; at < bytes.size(); at += 64) __builtin_prefetch(&bytes[at], 0, 2);
    });
    meter.meter(chunk.batches[id]);
    while (meter.expire(chunk.clock)) {
    }
    lock = acquire();
    const std::uint64_t number = metered_[id]++;
    if (std::ranges::min(metered_) > number) chunk.payloads.clear();
    announce();
  }

  CaptureStream& stream_;
  Decoder& decoder_;
  const std::function<void()>& progress_;
  std::size_t chunk_frames_;
  std::vector<Chunk> chunks_;
  bool spins_;

  std::mutex mutex_;
  std::condition_variable changed_;
  std::atomic<std::uint64_t> changes_{0};
  std::uint64_t decoded_ = 0;           // chunks so far
  std::vector<std::uint64_t> metered_;  // of those, how many each meter has taken
  bool decoding_ = false;
  bool ended_ = false;
  bool abandoned_ = false;
};

}  // namespace

void replay(CaptureStream& stream, Decoder& decoder, std::span<const std::unique_ptr<Meter>> meters,
            const std::function<void()>& progress) {
  if (meters.size() == 1) return replay_alone(stream, decoder, *meters.front(), progress);
  Pipeline pipeline(stream, decoder, meters.size(), progress);
  run_in_parallel(static_cast<unsigned>(meters.size()),
                  [&](unsigned id) { pipeline.work(id, *meters[id]); });
}

}  // namespace flowtab
