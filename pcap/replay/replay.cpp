#include "pcap/replay/replay.hpp"

#include "pcap/replay/pipeline.hpp"
#include "support/threads.hpp"

namespace flowtab {
namespace {

// Alone, a short batch stays in the L1 cache.
void replay_alone(CaptureStream& stream, Decoder& decoder, Meter& meter,
                  const ReplayProgress& progress) {
  constexpr std::uint64_t batches_per_progress = 64;
  PacketBatch batch(CaptureFile::max_frames, decoder.options().details);
  std::uint64_t batches = 0;
  for (auto frames = stream.next(); !frames.empty(); frames = stream.next()) {
    batch.clear();
    decoder.decode(frames, batch);
    meter.meter(batch);
    while (meter.expire(stream.clock().now())) {
    }
    if (batches++ % batches_per_progress == 0) progress(decoder.counts().total);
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
