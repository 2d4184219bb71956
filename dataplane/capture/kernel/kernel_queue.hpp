#pragma once

#include <atomic>
#include <memory>
#include <mutex>

#include "dataplane/capture/kernel/packet_socket.hpp"
#include "dataplane/capture/kernel/segments.hpp"
#include "dataplane/capture/port.hpp"

namespace flowtab {

/// Reads a packet socket's ring, and gives its frames as they were on the wire.
class KernelQueue final : public FrameQueue {
 public:
  /// Frames carry `interface`, or without one the kernel's index less 1.
  KernelQueue(std::optional<std::uint16_t> interface, bool payloads)
      : interface_(interface), segmenter_(payloads) {}

  /// From any thread. It is read once the one before has been emptied.
  void hand_over(std::shared_ptr<PacketSocket> socket);

  std::size_t receive(std::span<Frame, rx_burst_size> frames, std::int64_t clock) override;
  void release() override;
  bool prepare_to_sleep(std::vector<pollfd>& wakeups) override;
  /// No limit is needed, since the socket is closed before it is drained.
  std::size_t depth() const override { return SIZE_MAX >> 16; }

  std::uint64_t delivered() const { return delivered_.load(std::memory_order_relaxed); }
  /// The longest frame that was not split.
  std::uint32_t longest_frame() const { return longest_frame_.load(std::memory_order_relaxed); }

 private:
  bool next_block();
  bool read_frame(tpacket3_hdr& header, Frame& frame);

  std::optional<std::uint16_t> interface_;
  std::shared_ptr<PacketSocket> socket_;
  std::size_t released_ = 0;  // blocks so far
  std::size_t opened_ = 0;
  std::uint8_t* next_frame_ = nullptr;
  std::uint32_t frames_left_ = 0;  // of the last block opened
  Segmenter segmenter_;
  std::atomic<std::uint64_t> delivered_{0};
  std::atomic<std::uint32_t> longest_frame_{0};

  std::mutex successor_mutex_;
  std::shared_ptr<PacketSocket> successor_;
  std::atomic<bool> has_successor_{false};
};

}  // namespace flowtab
