#include "dataplane/capture/kernel/kernel_queue.hpp"

#include <net/if_arp.h>

#include "support/bytes.hpp"

namespace flowtab {
namespace {

constexpr LinkType link_linux_cooked = 113;

// struct virtio_net_hdr, whose own header does not compile as C++.
struct OffloadHeader {
  static constexpr std::uint8_t has_checksum_start = 1;
  static constexpr std::uint8_t tcp4 = 1;
  static constexpr std::uint8_t tcp6 = 4;
  static constexpr std::uint8_t udp = 5;

  std::uint8_t flags;
  std::uint8_t kind;  // the top bit is for ECN
  std::uint16_t header_size;
  std::uint16_t segment_size;
  std::uint16_t checksum_start;
  std::uint16_t checksum_offset;
};

}  // namespace

void KernelQueue::hand_over(std::shared_ptr<PacketSocket> socket) {
  const std::lock_guard lock(successor_mutex_);
  successor_ = std::move(socket);
  has_successor_ = true;
}

bool KernelQueue::next_block() {
  if (socket_ && opened_ - released_ < socket_->blocks()) {
    tpacket_block_desc& block = socket_->block(opened_);
    tpacket_hdr_v1& header = block.hdr.bh1;
    if ((std::atomic_ref(header.block_status).load(std::memory_order_acquire) & TP_STATUS_USER) !=
        0) {
      ++opened_;
      frames_left_ = header.num_pkts;
      next_frame_ = reinterpret_cast<std::uint8_t*>(&block) + header.offset_to_first_pkt;
      return true;
    }
  }
  if (opened_ != released_ || !has_successor_.load(std::memory_order_acquire)) return false;
  const std::lock_guard lock(successor_mutex_);
  socket_ = std::move(successor_);
  has_successor_ = false;
  opened_ = released_ = 0;
  return true;
}

// False if the frame was an aggregate, whose segments now wait in the segmenter.
bool KernelQueue::read_frame(tpacket3_hdr& header, Frame& frame) {
  auto* const start = reinterpret_cast<std::uint8_t*>(&header);
  const auto from = load_le<sockaddr_ll>(start + TPACKET_ALIGN(sizeof header));
  std::uint8_t* const original = start + header.tp_mac;
  const auto offload = socket_->tells_segments()
                           ? load_le<OffloadHeader>(original - sizeof(OffloadHeader))
                           : OffloadHeader{};

  std::uint8_t* data = original;
  frame.link = link_ethernet;
  if (from.sll_hatype != ARPHRD_ETHER && from.sll_hatype != ARPHRD_LOOPBACK) {
    // Other links get the header that 'tcpdump -i any' would give them.
    frame.link = link_linux_cooked;
    data =
        start + (from.sll_hatype == ARPHRD_IEEE80211_RADIOTAP ? header.tp_mac : header.tp_net) - 16;
    std::fill_n(data, 16, 0);
    store_be(store_be(data, std::uint16_t{from.sll_pkttype}), from.sll_hatype);
    store_le(data + 14, from.sll_protocol);
  } else if ((header.tp_status & TP_STATUS_VLAN_VALID) != 0 && header.tp_snaplen >= 12) {
    data = static_cast<std::uint8_t*>(std::memmove(data - 4, data, 12));
    const bool has_type = (header.tp_status & TP_STATUS_VLAN_TPID_VALID) != 0;
    store_be(store_be(data + 12, has_type ? header.hv1.tp_vlan_tpid : std::uint16_t{0x8100}),
             static_cast<std::uint16_t>(header.hv1.tp_vlan_tci));
  }
  frame.data = data;
  frame.captured = static_cast<std::uint32_t>(std::max(original + header.tp_snaplen, data) - data);
  frame.wire_length = frame.captured + (header.tp_len - header.tp_snaplen);
  frame.time = (header.tp_sec * ns_per_second) + header.tp_nsec;
  frame.interface = interface_.value_or(static_cast<std::uint16_t>(from.sll_ifindex - 1));

  const unsigned kind = offload.kind & 0x7fU;
  if (kind == OffloadHeader::tcp4 || kind == OffloadHeader::tcp6 || kind == OffloadHeader::udp) {
    const bool has_start = (offload.flags & OffloadHeader::has_checksum_start) != 0;
    if (segmenter_.split(
            {frame, static_cast<std::size_t>(start + header.tp_net - data),
             has_start ? static_cast<std::size_t>(original + offload.checksum_start - data) : 0,
             offload.segment_size, kind != OffloadHeader::udp})) {
      return false;
    }
  }
  if (frame.wire_length > longest_frame() && from.sll_hatype != ARPHRD_LOOPBACK) {
    longest_frame_.store(frame.wire_length, std::memory_order_relaxed);
  }
  return true;
}

std::size_t KernelQueue::receive(std::span<Frame, rx_burst_size> frames, std::int64_t clock) {
  std::size_t count = 0;
  while (count < frames.size()) {
    if (!segmenter_.empty()) {
      frames[count] = segmenter_.pop();
      frames[count++].clock = clock;
    } else if (frames_left_ != 0) {
      auto& header = *reinterpret_cast<tpacket3_hdr*>(next_frame_);
      next_frame_ += header.tp_next_offset;
      __builtin_prefetch(next_frame_ + 256);
      --frames_left_;
      frames[count].clock = clock;
      count += read_frame(header, frames[count]) ? 1U : 0U;
    } else if (!next_block()) {
      break;
    }
  }
  delivered_.store(delivered() + count, std::memory_order_relaxed);
  return count;
}

void KernelQueue::release() {
  segmenter_.release();
  for (; released_ + (frames_left_ != 0 ? 1 : 0) < opened_; ++released_) {
    tpacket_hdr_v1& header = socket_->block(released_).hdr.bh1;
    std::atomic_ref(header.num_pkts).store(0, std::memory_order_relaxed);
    std::atomic_ref(header.block_status).store(TP_STATUS_KERNEL, std::memory_order_release);
  }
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
