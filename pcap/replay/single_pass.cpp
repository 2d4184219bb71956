#include "pcap/replay/single_pass.hpp"

#include "dataplane/decode/common_frames.hpp"
#include "pcap/format/capture_reader.hpp"
#include "pcap/replay/stream_clock.hpp"

namespace flowtab {
namespace {

/// Takes only records of the usual kind, which keeps the loop short.
struct OrderedRecords {
  static constexpr std::uint32_t header_bytes = 16;

  std::uint32_t ns_per_tick;
  Bytes left;
  std::size_t frames_left;
  std::uint64_t time;
  std::uint64_t last_time;
  std::uint64_t lead;

  [[gnu::always_inline]] bool peek(Frame& frame) const {
    const PcapLayout layout{ns_per_tick, header_bytes, usual_snap_limit, link_ethernet};
    if (frames_left == 0 || left.size() < header_bytes || load_le<std::uint32_t>(&left[8]) == 0 ||
        layout.read<false>(left, frame) == 0) {
      return false;
    }
    frame.clock = static_cast<std::int64_t>(frame.time + lead);
    return frame.time - time <= TimeSpan::tolerance && frame.time <= last_time;
  }

  [[gnu::always_inline]] void pop(const Frame& frame) {
    left = left.subspan(std::size_t{header_bytes} + frame.captured);
    --frames_left;
    time = frame.time;
  }
};

}  // namespace

SinglePass SinglePass::decode(const PcapLayout& layout, Bytes bytes, Limits limits,
                              std::uint64_t lead, Decoder& decoder, Decoder::Batches batches,
                              DeferredDecoding& deferred) {
  Frame frame{};
  layout.read<false>(bytes, frame);
  const std::uint64_t first_time = frame.time;
  const OrderedRecords rest = decoder.decode_singly(
      OrderedRecords{layout.ns_per_tick, bytes, limits.frames, first_time, limits.last_time, lead},
      batches, deferred);
  End end = End::enough_frames;
  if (rest.frames_left != 0) {
    end = layout.read<false>(rest.left, frame) == 0 ? End::no_whole_record : End::other;
  }
  return {.layout = layout,
          .records = bytes.first(bytes.size() - rest.left.size()),
          .frames = limits.frames - rest.frames_left,
          .first_time = first_time,
          .last_time = rest.time,
          .lead = lead,
          .end = end};
}

void SinglePass::conclude(Decoder& decoder) const {
  decoder.conclude_singly(frames, [&] {
    std::vector<Frame> again(frames);
    Bytes left = records;
    for (Frame& frame : again) left = left.subspan(layout.read<false>(left, frame));
    return again;
  });
}

}  // namespace flowtab
