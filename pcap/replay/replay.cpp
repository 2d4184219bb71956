#include "pcap/replay/replay.hpp"

#include "pcap/replay/pipeline.hpp"
#include "support/threads.hpp"

namespace flowtab {
namespace {

/// With one meter there is nothing to hand on, and a short batch stays in the L1 cache.
class LoneWorker {
 public:
  LoneWorker(CaptureStream& stream, Decoder& decoder)
      : stream_(stream), decoder_(decoder), batch_(most_frames, decoder.options().details) {}

  /// Null at the end.
  const PacketBatch* next_batch() {
    batch_.clear();
    std::size_t room = most_frames;
    if (end_ != SinglePass::End::enough_frames) {
      // One frame is enough to make the stream read on.
      const auto frames =
          stream_.next_merged(end_ == SinglePass::End::no_whole_record ? 1 : most_frames);
      if (frames.empty()) return nullptr;
      decoder_.decode(frames, batch_);
      room -= std::min(room, frames.size());
    }
    end_ = decode_in_one_pass(room);
    return &batch_;
  }

 private:
  static constexpr std::size_t most_frames = CaptureFile::max_frames;

  SinglePass::End decode_in_one_pass(std::size_t room) {
    const auto rest = decoder_.takes_single_frames() ? stream_.rest_of_window() : std::nullopt;
    if (!rest) return SinglePass::End::other;
    // The pass would not know a late first frame.
    if (Frame first{}; rest->layout.read<false>(rest->bytes, first) != 0 &&
                       !stream_.clock().runs_on_to(first.time)) {
      return SinglePass::End::other;
    }
    deferred_.clear();
    const SinglePass pass =
        SinglePass::decode(rest->layout, rest->bytes, {room, rest->last_time},
                           stream_.clock().lead(), decoder_, std::array{&batch_}, deferred_);
    pass.conclude(decoder_);
    decoder_.conclude(deferred_);
    stream_.pass_over(pass);
    return pass.end;
  }

  CaptureStream& stream_;
  Decoder& decoder_;
  PacketBatch batch_;
  DeferredDecoding deferred_;
  SinglePass::End end_ = SinglePass::End::other;
};

void replay_alone(CaptureStream& stream, Decoder& decoder, Meter& meter,
                  const ReplayProgress& progress) {
  constexpr std::uint64_t batches_per_progress = 64;
  LoneWorker worker(stream, decoder);
  for (std::uint64_t batches = 0; const PacketBatch* batch = worker.next_batch(); ++batches) {
    meter.meter(*batch);
    while (meter.expire(stream.clock().now())) {
    }
    if (batches % batches_per_progress == 0) progress(decoder.counts().total);
  }
}

}  // namespace

void replay(CaptureStream& stream, Decoder& decoder, std::span<const std::unique_ptr<Meter>> meters,
            const ReplayProgress& progress) {
  if (meters.size() == 1) return replay_alone(stream, decoder, *meters.front(), progress);
  Pipeline pipeline(stream, decoder, meters.size(), progress);
  run_in_parallel(static_cast<unsigned>(meters.size()),
                  [&](unsigned id) { pipeline.work(id, *meters[id]); });
  pipeline.finish();
}

}  // namespace flowtab
