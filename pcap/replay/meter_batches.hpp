#pragma once

#include <algorithm>
#include <span>
#include <vector>

#include "dataplane/decode/packet.hpp"

namespace flowtab {

/// One block's packets, in a batch for each meter.
///
/// A batch keeps its memory for the next block. But where one large flow follows another, every
/// batch would grow to hold a whole block, so they start afresh once they have room for several.
class MeterBatches {
 public:
  MeterBatches(std::size_t meters, bool with_details)
      : with_details_(with_details), peaks_(meters) {
    while (batches_.size() < meters) batches_.emplace_back(0, with_details);
    for (PacketBatch& batch : batches_) targets_.push_back(&batch);
  }

  std::span<PacketBatch* const> targets() const { return targets_; }
  const PacketBatch& operator[](std::size_t meter) const { return batches_[meter]; }

  void clear() {
    constexpr std::size_t most_blocks_of_room = 3;
    std::size_t packets = 0;
    std::size_t room = 0;
    for (std::size_t meter = 0; meter < batches_.size(); ++meter) {
      const std::size_t size = batches_[meter].size();
      packets += size;
      peaks_[meter] = std::max(peaks_[meter], size);
      room += peaks_[meter];
      batches_[meter].clear();
    }
    largest_block_ = std::max(largest_block_, packets);
    if (room <= most_blocks_of_room * largest_block_) return;
    for (PacketBatch& batch : batches_) batch = PacketBatch(0, with_details_);
    std::ranges::fill(peaks_, 0);
  }

 private:
  bool with_details_;
  std::vector<PacketBatch> batches_;
  std::vector<PacketBatch*> targets_;
  std::vector<std::size_t> peaks_;
  std::size_t largest_block_ = 1024;  // in packets; room for so few is not worth freeing
};

}  // namespace flowtab
