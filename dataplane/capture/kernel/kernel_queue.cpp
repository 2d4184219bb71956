#include "dataplane/capture/kernel/kernel_queue.hpp"

#include <sys/socket.h>

#include <algorithm>

namespace flowtab {
namespace {

// From a packet's timestamp to its slot in the ring. It takes microseconds, unless the packet was
// stamped before it waited in a CPU's backlog.
constexpr std::uint64_t longest_way_to_ring = 2'000'000;

tpacket_hdr_v1& header_of(std::span<std::uint8_t> block) {
  return reinterpret_cast<tpacket_block_desc*>(block.data())->hdr.bh1;
}

tpacket3_hdr& first_slot_of(std::span<std::uint8_t> block) {
  return *reinterpret_cast<tpacket3_hdr*>(block.data() + sizeof(tpacket_block_desc));
}

std::uint32_t load_shared(std::uint32_t& word) {
  return std::atomic_ref(word).load(std::memory_order_acquire);
}

std::uint64_t load_time(std::uint32_t& seconds, std::uint32_t& nanoseconds) {
  return (std::uint64_t{load_shared(seconds)} * ns_per_second) + load_shared(nanoseconds);
}

}  // namespace

void KernelQueue::hand_over(std::shared_ptr<PacketSocket> socket) {
  const std::lock_guard lock(successor_mutex_);
  successor_ = std::move(socket);
  has_successor_ = true;
}

bool KernelQueue::next_block() {
  if (socket_ && opened_ - released_ < socket_->blocks()) {
    const std::span block = socket_->block(opened_);
    const bool has_frames = load_shared(header_of(block).num_pkts) != 0;
    if ((load_shared(header_of(block).block_status) & TP_STATUS_USER) != 0) {
      ++opened_;
      reader_.open(block, socket_->tells_segments(), socket_->spare());
      return true;
    }
    if (has_frames) return false;
  }
  if (opened_ != released_ || !has_successor_.load(std::memory_order_acquire)) return false;
  const std::lock_guard lock(successor_mutex_);
  socket_ = std::move(successor_);
  has_successor_ = false;
  opened_ = released_ = 0;
  return true;
}

std::size_t KernelQueue::receive(std::span<Frame, rx_burst_size> frames, std::int64_t clock) {
  std::size_t count = reader_.read(frames, clock);
  while (count < frames.size() && next_block()) count += reader_.read(frames.subspan(count), clock);
  delivered_.store(delivered() + count, std::memory_order_relaxed);
  return count;
}

// What `horizon` reads of an open block is cleared, so that nothing stale passes for new.
void KernelQueue::release() {
  reader_.release();
  for (; released_ + (reader_.needs_block() ? 1 : 0) < opened_; ++released_) {
    const std::span block = socket_->block(released_);
    first_slot_of(block).tp_sec = first_slot_of(block).tp_nsec = 0;
    std::atomic_ref(header_of(block).num_pkts).store(0, std::memory_order_relaxed);
    std::atomic_ref(header_of(block).block_status)
        .store(TP_STATUS_KERNEL, std::memory_order_release);
    publish_counts();
  }
}

std::uint64_t KernelQueue::horizon(std::uint64_t now) {
  if (!socket_ || has_successor_.load(std::memory_order_acquire)) return horizon_;
  std::uint64_t earliest = now;
  // If every block is held here, the kernel drops what comes.
  if (const std::span block = socket_->block(opened_);
      opened_ - released_ < socket_->blocks() && load_shared(header_of(block).num_pkts) != 0) {
    // The first frame's time may be missing or half written, and is then too early, never too late.
    tpacket_bd_ts& opened = header_of(block).ts_first_pkt;
    tpacket3_hdr& first = first_slot_of(block);
    earliest = std::min(now, std::max(load_time(opened.ts_sec, opened.ts_nsec),
                                      load_time(first.tp_sec, first.tp_nsec)));
  }
  horizon_ = std::max(earliest, longest_way_to_ring) - longest_way_to_ring;
  return horizon_;
}

void KernelQueue::publish_counts() {
  const BlockReader::Counts& counts = reader_.counts();
  rescued_.store(counts.rescued, std::memory_order_relaxed);
  undescribed_.store(counts.undescribed, std::memory_order_relaxed);
  unsound_.store(counts.unsound, std::memory_order_relaxed);
  unclaimed_.store(counts.unclaimed, std::memory_order_relaxed);
  longest_.store(counts.longest, std::memory_order_relaxed);
}

BlockReader::Counts KernelQueue::counts() const {
  return {rescued_, undescribed_, unsound_, unclaimed_, longest_};
}

// A link that goes down leaves an error on the socket, which would end every sleep at once.
bool KernelQueue::prepare_to_sleep(std::vector<pollfd>& wakeups) {
  if (!socket_) return true;
  int code = 0;
  socklen_t size = sizeof code;
  getsockopt(socket_->descriptor(), SOL_SOCKET, SO_ERROR, &code, &size);
  wakeups.push_back({socket_->descriptor(), POLLIN, 0});
  return true;
}

}  // namespace flowtab
