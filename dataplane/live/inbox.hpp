#pragma once

#include <sys/eventfd.h>

#include <atomic>
#include <deque>

#include "dataplane/decode/packet.hpp"
#include "support/descriptor.hpp"

namespace flowtab {

/// Batches of decoded packets from one worker to another. They hold copies of what they need, so
/// frames go back to their port on the core that received them.
class Channel {
 public:
  static constexpr std::size_t batch_capacity = 1024;

  explicit Channel(bool with_details) {
    for (std::size_t i = 0; i < batch_count; ++i)
      batches_.emplace_back(batch_capacity, with_details, true);
  }

  /// The sender's: it goes on filling this one for as long as it cannot send it.
  PacketBatch& filling() { return batches_[sent_.load(std::memory_order_relaxed) % batch_count]; }

  bool try_send() {
    const std::uint64_t next = sent_.load(std::memory_order_relaxed) + 1;
    if (next - taken_.load(std::memory_order_acquire) == batch_count) return false;
    batches_[next % batch_count].clear();
    sent_.store(next);
    return true;
  }

  /// The receiver's.
  bool has_mail() const { return taken_.load(std::memory_order_relaxed) != sent_.load(); }

  template <class Take>
  bool collect(Take& take) {
    if (!has_mail()) return false;
    const std::uint64_t next = taken_.load(std::memory_order_relaxed);
    take(batches_[next % batch_count]);
    taken_.store(next + 1, std::memory_order_release);
    return true;
  }

 private:
  static constexpr std::size_t batch_count = 4;

  std::deque<PacketBatch> batches_;
  alignas(64) std::atomic<std::uint64_t> sent_{0};
  alignas(64) std::atomic<std::uint64_t> taken_{0};
};

/// One worker's end of the others' channels, and the way to wake it.
struct Inbox {
  std::deque<Channel> channels;
  Descriptor doorbell{eventfd(0, EFD_NONBLOCK | EFD_CLOEXEC)};
  alignas(64) std::atomic<bool> asleep{false};

  void wake() {
    if (asleep.load() && asleep.exchange(false)) eventfd_write(doorbell.get(), 1);
  }
};

}  // namespace flowtab
