#pragma once

#include <sys/eventfd.h>

#include <atomic>
#include <deque>
#include <vector>

#include "dataplane/capture/port.hpp"
#include "dataplane/decode/packet.hpp"
#include "support/descriptor.hpp"
#include "support/spsc_ring.hpp"

namespace flowtab {

/// Batches of decoded packets from one worker to another. They hold copies of what they need, so
/// frames go back to their port on the core that received them.
class Channel {
 public:
  /// A sender goes on for three more polls before a busy receiver holds it up.
  static constexpr std::size_t batch_capacity = 4 * max_held_frames;

  explicit Channel(bool with_details) : ring_(make_batches(with_details)) {}

  /// The sender's: it goes on filling this one for as long as it cannot send it.
  PacketBatch& filling() { return ring_.next(); }

  bool try_send() {
    if (!ring_.has_room(1)) return false;
    ring_.commit();
    filling().clear();
    // So that the sender sees Inbox::asleep, or else the receiver sees this batch.
    return ring_.publish(std::memory_order_seq_cst);
  }

  /// The receiver's.
  bool has_batch() const { return ring_.backlog() != 0; }

  template <class Take>
  bool receive(Take take) {
    return ring_.consume(1, [&](std::span<const PacketBatch> one) { take(one.front()); }) != 0;
  }

 private:
  // One is being filled and one metered; four is the next power of two that lets any wait.
  static constexpr std::size_t batch_count = 4;

  static std::vector<PacketBatch> make_batches(bool with_details) {
    std::vector<PacketBatch> batches;
    while (batches.size() < batch_count) batches.emplace_back(batch_capacity, with_details, true);
    return batches;
  }

  SpscRing<PacketBatch, std::vector<PacketBatch>> ring_;
};

/// One worker's end of the others' channels, and the way to wake it.
struct Inbox {
  std::deque<Channel> channels;
  Descriptor wakeup{eventfd(0, EFD_NONBLOCK | EFD_CLOEXEC)};
  alignas(64) std::atomic<bool> asleep{false};

  void wake() {
    if (asleep.load() && asleep.exchange(false)) eventfd_write(wakeup.get(), 1);
  }
};

}  // namespace flowtab
