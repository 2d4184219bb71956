#pragma once

#include "dataplane/capture/kernel/segments.hpp"
#include "dataplane/capture/kernel/spare_ring.hpp"

namespace flowtab {

/// Turns the blocks of a TPACKET_V3 ring into frames as they were on the wire. It knows only
/// memory, and trusts none of it.
class BlockReader {
 public:
  struct Counts {
    std::uint64_t rescued = 0;  ///< slots that the kernel left empty, filled from the spare ring
    std::uint64_t undescribed = 0;  ///< the other empty ones; the kernel counts both as drops
    std::uint64_t unsound = 0;      ///< slots that lead out of their block
    std::uint64_t unclaimed = 0;    ///< incoming frames for which the host may have no protocol
    std::uint32_t longest = 0;      ///< of the frames that were not split
  };

  /// Frames carry `interface`, or without one the code of the kernel's index.
  BlockReader(std::optional<std::uint16_t> interface, bool payloads)
      : interface_(interface), segmenter_(payloads) {}

  /// The block is aligned to 8 bytes, and is written to. With `tells_segments`, a virtio_net_hdr is
  /// before each frame.
  void open(std::span<std::uint8_t> block, bool tells_segments, SpareRing* spare);

  /// Returns how many frames it filled: fewer than all only at the end of the block.
  std::size_t read(std::span<Frame> frames, std::int64_t clock);

  /// The frames that were read are no longer in use.
  void release() { segmenter_.release(); }

  bool needs_block() const { return slots_left_ != 0; }
  const Counts& counts() const { return counts_; }

 private:
  /// Reads on for as long as the frames need no splitting and no second look. Returns how many.
  std::size_t read_plain(std::span<Frame> frames, std::int64_t clock);
  // These two are true if they have filled the frame. Else frames may wait in the segmenter.
  bool read_slot(Frame& frame);
  bool read_frame(std::uint8_t* slot, const tpacket3_hdr& header, Frame& frame);
  void rescue(const std::uint8_t* slot, std::size_t size);
  void discard_copy(const std::uint8_t* data, std::uint32_t captured, std::uint32_t length);
  template <class Header>
  void restore(std::uint8_t* slot, const Header& header, Frame& frame);

  std::optional<std::uint16_t> interface_;
  bool tells_segments_ = false;
  SpareRing* spare_ = nullptr;
  std::uint64_t stale_ = 0;  // copies from before this time are of no frame in the block
  std::uint8_t* next_slot_ = nullptr;
  std::size_t bytes_left_ = 0;
  std::size_t slots_left_ = 0;
  Segmenter segmenter_;
  Counts counts_;
};

}  // namespace flowtab
