#pragma once

#include <cstring>

#include "dataplane/decode/packet.hpp"

namespace flowtab {

/// Lets one batch outlive its frames.
class PayloadCopies {
 public:
  /// Copies the payloads of the packets that the batch has gained, and points it at the copies.
  void keep(PacketBatch& batch) {
    batch.for_each_list([&]<std::size_t N>(std::span<const Packet<N>> packets,
                                           const PacketDetail* /*details*/) {
      PacketDetail* const details = batch.list<N>().details();
      for (std::size_t& kept = std::get<Kept<N>>(kept_).packets; kept < packets.size(); ++kept) {
        if (PacketDetail& detail = details[kept]; detail.captured != 0) {
          detail.payload = copy(detail.payload, detail.captured);
        }
      }
    });
  }

  /// With the batch.
  void clear() {
    kept_ = {};
    used_ = 0;
  }

 private:
  static constexpr std::size_t block_bytes = 8 * PacketBatch::max_payload;

  template <std::size_t N>
  struct Kept {
    std::size_t packets = 0;
  };

  const std::uint8_t* copy(const std::uint8_t* payload, std::size_t size) {
    if (used_ % block_bytes + size > block_bytes) used_ += block_bytes - (used_ % block_bytes);
    if (used_ / block_bytes == blocks_.size()) {
      blocks_.push_back(std::make_unique_for_overwrite<std::uint8_t[]>(block_bytes));
    }
    std::uint8_t* const place = &blocks_[used_ / block_bytes][used_ % block_bytes];
    std::memcpy(place, payload, size);
    used_ += size;
    return place;
  }

  PerKeySize<Kept> kept_;
  std::vector<std::unique_ptr<std::uint8_t[]>> blocks_;
  std::size_t used_ = 0;
};

}  // namespace flowtab
