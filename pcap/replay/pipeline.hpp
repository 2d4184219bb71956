#pragma once

#include <deque>

#include "pcap/replay/block_cutter.hpp"
#include "pcap/replay/meter_batches.hpp"
#include "pcap/replay/replay.hpp"
#include "support/idle_threads.hpp"
#include "support/in_order.hpp"

namespace flowtab {

/// Replay on several threads. Each worker reads, parses and decodes blocks of its own, and meters
/// its own flows' packets from everybody's blocks. Between these a block takes three short steps in
/// the order of the stream, so that no record depends on the number of workers:
///
///     read and parse; where SinglePass can, decode too, on a guess of the clock
///         confirm: its first record, its clock and its frames' numbers
///     decode, as far as no frame depends on earlier ones; survey the rest
///         resolve: fragments and copies
///     decode the rest
///         conclude: DNS answers and warnings
///     meter, on every worker
class Pipeline {
 public:
  Pipeline(CaptureStream& stream, Decoder& decoder, std::size_t workers,
           const ReplayProgress& progress);

  /// Each worker's thread calls this once.
  void work(unsigned id, Meter& meter);

  /// Adds the workers' counts to the decoder's.
  void finish();

 private:
  struct Block {
    enum class Stage : std::uint8_t { read, surveyed };

    Block(std::size_t meters, bool with_details) : batches(meters, with_details) {}

    std::uint64_t number = 0;
    Stage stage = Stage::read;
    FrameBlock input;
    DeferredDecoding deferred;
    MeterBatches batches;
    std::int64_t clock = 0;

    void clear_output() {
      batches.clear();
      deferred.clear();
    }
  };
  using Blocks = std::deque<std::unique_ptr<Block>>;

  /// Blocks stay with the worker that made them, and so in its cache.
  struct alignas(64) Worker {
    explicit Worker(const Decoder& leader) : decoder(leader.assistant()) {}

    Decoder decoder;
    std::shared_ptr<BufferPool> buffers = std::make_shared<BufferPool>();
    Blocks in_hand;
    Blocks handed_on;
    Blocks unused;
    alignas(64) std::atomic<std::uint64_t> metered{0};
  };

  bool step(unsigned id, Meter& meter);
  bool read_block(Worker& worker);
  bool decode_block(Worker& worker);
  bool meter_block(unsigned id, Meter& meter);
  void confirm(std::uint64_t number);
  void conclude(std::uint64_t number);
  Block& unused_block(Worker& worker, std::uint64_t finished) const;
  Block& block_at(std::uint64_t number) const { return *in_flight_[number % in_flight_.size()]; }

  Decoder& decoder_;
  const ReplayProgress& progress_;
  bool has_pipe_;
  BlockCutter cutter_;
  std::deque<Worker> workers_;
  std::vector<Block*> in_flight_;
  InOrder confirmed_;
  InOrder resolved_;
  InOrder concluded_;
  IdleThreads idle_;
  std::atomic<std::uint64_t> total_blocks_{UINT64_MAX};
  std::atomic<bool> abandoned_{false};
};

}  // namespace flowtab
