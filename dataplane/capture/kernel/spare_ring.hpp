#pragma once

#include <atomic>
#include <optional>
#include <span>

#include "dataplane/capture/kernel/ring_layout.hpp"
#include "support/bytes.hpp"
#include "support/clock.hpp"

namespace flowtab {

/// A socket that asks about aggregates loses those that virtio has no type for, such as UFO's and
/// SCTP's. A second socket that does not ask has the start of each long frame in this TPACKET_V2
/// ring, where it is available at once.
class SpareRing {
 public:
  struct Copy {
    tpacket2_hdr header;
    std::uint8_t* slot;
  };

  explicit SpareRing(std::span<std::uint8_t> memory)
      : memory_(memory.data()), slots_(memory.size() / ring_layout::spare_slot_bytes) {}

  /// The oldest copy that `matches`, which is valid until the next call and never given again.
  /// Copies from before `stale` are of frames that the main ring has dropped, and are thrown away.
  template <class Matches>
  std::optional<Copy> take(std::uint64_t stale, Matches matches) {
    for (std::size_t number = oldest_, end = oldest_ + slots_; number < end; ++number) {
      std::uint8_t* const slot = memory_ + (number % slots_ * ring_layout::spare_slot_bytes);
      auto& shared = *reinterpret_cast<tpacket2_hdr*>(slot);
      const std::atomic_ref status(shared.tp_status);
      if ((status.load(std::memory_order_acquire) & TP_STATUS_USER) == 0) break;
      const Copy copy{shared, slot};
      const bool wanted =
          copy.header.tp_len != 0 &&
          ring_layout::is_sound(copy.header, ring_layout::spare_slot_bytes) &&
          (std::uint64_t{copy.header.tp_sec} * ns_per_second) + copy.header.tp_nsec >= stale;
      if (wanted && matches(copy)) {
        shared.tp_len = 0;
        return copy;
      }
      if (!wanted && number == oldest_) {
        status.store(TP_STATUS_KERNEL, std::memory_order_release);
        ++oldest_;
      }
    }
    return std::nullopt;
  }

 private:
  std::uint8_t* memory_;
  std::size_t slots_;
  std::size_t oldest_ = 0;
};

}  // namespace flowtab
