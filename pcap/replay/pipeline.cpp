#include "pcap/replay/pipeline.hpp"

#include "support/threads.hpp"

namespace flowtab {
namespace {

// It stays in the L2 cache from the kernel's copy to the decoder. 128 and 384 KiB are no faster.
constexpr std::size_t block_bytes = std::size_t{256} << 10;
// So that a worker can go on while the one with the block before is off its CPU.
constexpr std::size_t most_blocks_in_hand = 3;
constexpr std::size_t blocks_per_worker = 16;
constexpr std::uint64_t blocks_per_progress = 64;

// DNS answers are stored ahead of the meters, and their log keeps only so many for a late reader.
std::size_t blocks_in_flight(std::size_t workers, const DecodeOptions& options) {
  const std::size_t most = options.resolved_names ? std::max<std::size_t>(64, 2 * workers) : 256;
  return std::min(blocks_per_worker * workers, most);
}

// A block takes tens of microseconds, which is about what a sleep and a wake-up cost.
std::chrono::microseconds patience_for(const CaptureStream& stream, std::size_t workers) {
  return std::chrono::microseconds(workers <= allowed_cpus().size() && !stream.has_pipe() ? 100
                                                                                          : 0);
}

// Most of it lies in another core's cache. Asked for at once, the lines come side by side.
template <class T>
[[gnu::always_inline]] inline void prefetch_all(std::span<const T> items) {
  const auto bytes = std::as_bytes(items);
  for (std::size_t at = 0; at < bytes.size(); at += 64) __builtin_prefetch(&bytes[at], 0, 2);
}

}  // namespace

Pipeline::Pipeline(CaptureStream& stream, Decoder& decoder, std::size_t workers,
                   const ReplayProgress& progress)
    : decoder_(decoder),
      progress_(progress),
      has_pipe_(stream.has_pipe()),
      cutter_(stream, block_bytes),
      in_flight_(blocks_in_flight(workers, decoder.options())),
      confirmed_(in_flight_.size()),
      resolved_(in_flight_.size()),
      concluded_(in_flight_.size()),
      idle_(patience_for(stream, workers)) {
  while (workers_.size() < workers) workers_.emplace_back(decoder);
}

void Pipeline::work(unsigned id, Meter& meter) try {
  const auto is_over = [&] { return abandoned_ || workers_[id].metered == total_blocks_; };
  while (!is_over()) {
    if (!step(id, meter)) idle_.wait([&] { return abandoned_ || step(id, meter); });
    idle_.wake();
  }
} catch (...) {
  abandoned_ = true;
  idle_.wake();
  throw;
}

void Pipeline::finish() {
  for (const Worker& worker : workers_) decoder_.add_counts_of(worker.decoder);
}

// Reading comes last, so a worker with more to meter reads less, which evens out the work.
bool Pipeline::step(unsigned id, Meter& meter) {
  return decode_block(workers_[id]) || meter_block(id, meter) || read_block(workers_[id]);
}

// The latest to come back, since it may still be in the cache.
auto Pipeline::unused_block(Worker& worker, std::uint64_t finished) const -> Block& {
  while (!worker.handed_on.empty() && worker.handed_on.front()->number < finished) {
    worker.handed_on.front()->input.release_bytes();
    worker.unused.push_back(std::move(worker.handed_on.front()));
    worker.handed_on.pop_front();
  }
  if (worker.unused.empty()) {
    worker.unused.push_back(std::make_unique<Block>(workers_.size(), decoder_.options().details));
  }
  return *worker.unused.back();
}

bool Pipeline::read_block(Worker& worker) {
  if (worker.in_hand.size() == most_blocks_in_hand) return false;
  std::uint64_t finished = resolved_.passed();
  for (const Worker& each : workers_) finished = std::min(finished, each.metered.load());
  std::uint64_t numbers_below = finished + in_flight_.size();
  // A pipe may keep its reader waiting, which must hold up nothing that has come through it.
  if (has_pipe_) numbers_below = std::min(numbers_below, worker.metered + 1);
  Block& block = unused_block(worker, finished);
  // A worker keeps the blocks that it has made. Without this, each in time makes the whole window.
  if (worker.handed_on.size() >= 2 * in_flight_.size() / workers_.size()) return false;
  if (!cutter_.assign(block.input, numbers_below, block.number)) return false;
  worker.in_hand.push_back(std::move(worker.unused.back()));
  worker.unused.pop_back();
  in_flight_[block.number % in_flight_.size()] = &block;
  block.stage = Block::Stage::read;
  block.clear_output();
  BlockCutter::read(block.input, *worker.buffers, worker.decoder, block.batches.targets(),
                    block.deferred);
  confirmed_.arrive(block.number, [&](std::uint64_t number) { confirm(number); });
  return true;
}

void Pipeline::confirm(std::uint64_t number) {
  FrameBlock& input = block_at(number).input;
  cutter_.confirm(input);
  if (input.ends_stream()) total_blocks_ = number + 1;
  if (number % blocks_per_progress == 0) progress_(cutter_.frames_confirmed());
}

bool Pipeline::decode_block(Worker& worker) {
  if (worker.in_hand.empty()) return false;
  if (Block& block = *worker.in_hand.front();
      block.stage == Block::Stage::surveyed &&
      (!block.deferred.needs_resolving() || block.number < resolved_.passed())) {
    worker.decoder.decode_rest(block.deferred, block.batches.targets());
    worker.handed_on.push_back(std::move(worker.in_hand.front()));
    worker.in_hand.pop_front();
    concluded_.arrive(block.number, [&](std::uint64_t number) { conclude(number); });
    return true;
  }
  const auto next = std::ranges::find(worker.in_hand, Block::Stage::read, &Block::stage);
  if (next == worker.in_hand.end() || (*next)->number >= confirmed_.passed()) return false;
  Block& block = **next;
  block.clock = block.input.stamp();
  if (block.input.decoded().frames == 0) block.clear_output();
  worker.decoder.decode_ahead(block.input.frames(), block.input.first_frame(),
                              block.batches.targets(), block.deferred);
  block.stage = Block::Stage::surveyed;
  resolved_.arrive(block.number,
                   [&](std::uint64_t number) { decoder_.resolve(block_at(number).deferred); });
  return true;
}

void Pipeline::conclude(std::uint64_t number) {
  Block& block = block_at(number);
  block.input.decoded().conclude(decoder_);
  decoder_.conclude(block.deferred);
  if (!decoder_.options().payloads) block.input.release_bytes();
}

bool Pipeline::meter_block(unsigned id, Meter& meter) {
  const std::uint64_t number = workers_[id].metered;
  if (number == concluded_.passed()) return false;
  const Block& block = block_at(number);
  block.batches[id].for_each_list([](auto packets, const PacketDetail* details) {
    prefetch_all(packets);
    if (details != nullptr) prefetch_all(std::span(details, packets.size()));
  });
  meter.meter(block.batches[id]);
  while (meter.expire(block.clock)) {
  }
  workers_[id].metered = number + 1;
  return true;
}

}  // namespace flowtab
