#pragma once

#include <atomic>
#include <memory>
#include <mutex>

#include "dataplane/capture/kernel/block_reader.hpp"
#include "dataplane/capture/kernel/packet_socket.hpp"
#include "dataplane/capture/port.hpp"

namespace flowtab {

/// Takes the blocks of a packet socket's ring from the kernel, and gives them back.
class KernelQueue final : public FrameQueue {
 public:
  /// Frames carry `interface`, or without one the code of the kernel's index.
  KernelQueue(std::optional<std::uint16_t> interface, bool payloads)
      : reader_(interface, payloads) {}

  /// From any thread. It is read once the one before has been emptied.
  void hand_over(std::shared_ptr<PacketSocket> socket);

  std::size_t receive(std::span<Frame, rx_burst_size> frames, std::int64_t clock) override;
  void release() override;
  std::uint64_t horizon(std::uint64_t now) override;
  bool prepare_to_sleep(std::vector<pollfd>& wakeups) override;
  /// No limit is needed, since the socket is closed before it is drained.
  std::size_t depth() const override { return SIZE_MAX >> 16; }

  // From any thread.
  std::uint64_t delivered() const { return delivered_.load(std::memory_order_relaxed); }
  BlockReader::Counts counts() const;

 private:
  bool next_block();
  void publish_counts();

  std::shared_ptr<PacketSocket> socket_;
  std::size_t released_ = 0;  // blocks so far
  std::size_t opened_ = 0;
  BlockReader reader_;
  std::uint64_t horizon_ = 0;

  std::atomic<std::uint64_t> delivered_{0};
  std::atomic<std::uint64_t> rescued_{0};
  std::atomic<std::uint64_t> undescribed_{0};
  std::atomic<std::uint64_t> unsound_{0};
  std::atomic<std::uint64_t> unclaimed_{0};
  std::atomic<std::uint32_t> longest_{0};

  std::mutex successor_mutex_;
  std::shared_ptr<PacketSocket> successor_;
  std::atomic<bool> has_successor_{false};
};

}  // namespace flowtab
