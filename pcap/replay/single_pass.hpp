#pragma once

#include "dataplane/decode/decoder.hpp"
#include "pcap/format/pcap_layout.hpp"

namespace flowtab {

/// Parses, stamps and decodes in one loop, and stores no frames. Each record's place depends on the
/// one before, and decoding fills that wait: 4 to 6 ns a packet less than three passes take.
///
/// It is for the commonest input, a little-endian pcap file of Ethernet. It stops at a fragment,
/// and at a frame that is late or follows a gap.
struct SinglePass {
  enum class End : std::uint8_t { enough_frames, no_whole_record, other };

  struct Limits {
    std::size_t frames;
    std::uint64_t last_time;
  };

  /// `lead` is how far the clock is ahead of the frames' times. The decoder must take single
  /// frames.
  static SinglePass decode(const PcapLayout& layout, Bytes bytes, Limits limits, std::uint64_t lead,
                           Decoder& decoder, Decoder::Batches batches, DeferredDecoding& deferred);

  /// In the order of the stream, and before Decoder::conclude.
  void conclude(Decoder& decoder) const;

  PcapLayout layout{};
  Bytes records;
  std::size_t frames = 0;
  std::uint64_t first_time = 0;
  std::uint64_t last_time = 0;
  std::uint64_t lead = 0;
  End end = End::other;
};

}  // namespace flowtab
