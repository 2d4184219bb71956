#include "dataplane/capture/kernel/block_reader.hpp"

#include <linux/if_ether.h>
#include <net/if_arp.h>

#include <algorithm>
#include <utility>

#include "dataplane/meter/interface_codes.hpp"

namespace flowtab {
namespace {

constexpr LinkType link_linux_cooked = 113;
constexpr std::size_t slot_preamble = ring_layout::preamble<tpacket3_hdr>;
constexpr std::size_t slot_alignment = 8;

// struct virtio_net_hdr, whose own header does not compile as C++.
struct OffloadHeader {
  static constexpr std::uint8_t has_checksum_start = 1;
  static constexpr std::uint8_t tcp4 = 1;
  static constexpr std::uint8_t tcp6 = 4;
  static constexpr std::uint8_t udp = 5;
  static constexpr std::uint8_t kind_bits = 0x07;
  static constexpr std::uint8_t ecn = 0x80;

  std::uint8_t flags;
  std::uint8_t kind;
  std::uint16_t header_size;
  std::uint16_t segment_size;
  std::uint16_t checksum_start;
  std::uint16_t checksum_offset;
};

// The tag that the NIC or the kernel took out: its type, then its value.
std::pair<std::uint16_t, std::uint16_t> tag_of(const tpacket3_hdr& header) {
  return {header.hv1.tp_vlan_tpid, static_cast<std::uint16_t>(header.hv1.tp_vlan_tci)};
}
std::pair<std::uint16_t, std::uint16_t> tag_of(const tpacket2_hdr& header) {
  return {header.tp_vlan_tpid, header.tp_vlan_tci};
}

// Where tpacket_rcv() would have put this frame in a slot of the main ring.
std::size_t frame_offset(const tpacket2_hdr& copy) {
  const std::size_t link_header = std::max(copy.tp_net, copy.tp_mac) - std::size_t{copy.tp_mac};
  return ring_layout::aligned(slot_preamble + std::max<std::size_t>(link_header, 16)) +
         ring_layout::headroom + sizeof(OffloadHeader) - link_header;
}

}  // namespace

void BlockReader::open(std::span<std::uint8_t> block, bool tells_segments, SpareRing* spare) {
  slots_left_ = 0;
  if (block.size() < sizeof(tpacket_block_desc)) return;
  const tpacket_hdr_v1 header = load_le<tpacket_block_desc>(block.data()).hdr.bh1;
  const std::size_t end = std::min<std::size_t>(header.blk_len, block.size());
  const std::size_t first = std::min<std::size_t>(header.offset_to_first_pkt, end);
  tells_segments_ = tells_segments;
  spare_ = spare;
  next_slot_ = block.data() + first;
  bytes_left_ = first % slot_alignment == 0 ? end - first : 0;
  slots_left_ = std::min<std::size_t>(header.num_pkts, block.size() / slot_preamble);
  // A copy is stamped microseconds before its frame opens a block, unless a hypervisor steps in.
  constexpr std::uint64_t margin = ns_per_second / 10;
  const std::uint64_t opened =
      (std::uint64_t{header.ts_first_pkt.ts_sec} * ns_per_second) + header.ts_first_pkt.ts_nsec;
  stale_ = std::max(opened, margin) - margin;
}

template <class Header>
[[gnu::always_inline]] inline void BlockReader::restore(std::uint8_t* slot, const Header& header,
                                                        Frame& frame) {
  const auto& from = *reinterpret_cast<sockaddr_ll*>(slot + ring_layout::aligned(sizeof header));
  std::uint8_t* data = slot + header.tp_mac;
  const std::uint8_t* const end = data + header.tp_snaplen;
  frame.link = link_ethernet;
  if (from.sll_hatype != ARPHRD_ETHER && from.sll_hatype != ARPHRD_LOOPBACK) [[unlikely]] {
    // Other links get the header that 'tcpdump -i any' would give them.
    frame.link = link_linux_cooked;
    if (from.sll_hatype != ARPHRD_IEEE80211_RADIOTAP && header.tp_net > header.tp_mac) {
      data += std::min<std::size_t>(header.tp_net - std::size_t{header.tp_mac}, header.tp_snaplen);
    }
    data -= 16;
    std::fill_n(data, 16, 0);
    store_be(store_be(data, std::uint16_t{from.sll_pkttype}), from.sll_hatype);
    store_le(data + 14, from.sll_protocol);
  } else if ((header.tp_status & TP_STATUS_VLAN_VALID) != 0 && header.tp_snaplen >= 12) {
    data = static_cast<std::uint8_t*>(std::memmove(data - 4, data, 12));
    const auto [type, value] = tag_of(header);
    const bool has_type = (header.tp_status & TP_STATUS_VLAN_TPID_VALID) != 0;
    store_be(store_be(data + 12, has_type ? type : std::uint16_t{ETH_P_8021Q}), value);
  }
  frame.data = data;
  frame.captured = static_cast<std::uint32_t>(end - data);
  frame.wire_length = frame.captured + (header.tp_len - header.tp_snaplen);
  frame.time = (std::uint64_t{header.tp_sec} * ns_per_second) + header.tp_nsec;
  frame.interface =
      interface_ ? *interface_
                 : InterfaceCodes::of_process().code(static_cast<std::uint32_t>(from.sll_ifindex));
  if (const std::uint16_t type = byte_swap(from.sll_protocol);
      type != ETH_P_IP && type != ETH_P_IPV6) [[unlikely]] {
    counts_.unclaimed += type != ETH_P_ARP && from.sll_pkttype != PACKET_OUTGOING ? 1 : 0;
  }
}

// A frame that has its own slot must not fill an empty one as well.
void BlockReader::discard_copy(const std::uint8_t* data, std::uint32_t captured,
                               std::uint32_t length) {
  spare_->take(stale_, [&](const SpareRing::Copy& copy) {
    const std::size_t compared = std::min({captured, copy.header.tp_snaplen, 128U});
    return copy.header.tp_len == length &&
           std::equal(data, data + compared, copy.slot + copy.header.tp_mac);
  });
}

[[gnu::always_inline]] inline bool BlockReader::read_frame(std::uint8_t* slot,
                                                           const tpacket3_hdr& header,
                                                           Frame& frame) {
  const std::uint8_t* const original = slot + header.tp_mac;
  const auto offload =
      tells_segments_ ? load_le<OffloadHeader>(original - sizeof(OffloadHeader)) : OffloadHeader{};
  if (header.tp_len > ring_layout::spare_above && spare_ != nullptr) [[unlikely]] {
    discard_copy(original, header.tp_snaplen, header.tp_len);
  }
  restore(slot, header, frame);
  if (offload.kind != 0) {
    const int kind = offload.kind & OffloadHeader::kind_bits;
    const bool has_start = (offload.flags & OffloadHeader::has_checksum_start) != 0;
    const std::ptrdiff_t start = has_start ? original - frame.data + offload.checksum_start : 0;
    const Aggregate aggregate{frame, static_cast<std::size_t>(std::max<std::ptrdiff_t>(start, 0)),
                              offload.segment_size, kind != OffloadHeader::udp,
                              (offload.kind & OffloadHeader::ecn) != 0};
    if ((kind == OffloadHeader::tcp4 || kind == OffloadHeader::tcp6 ||
         kind == OffloadHeader::udp) &&
        segmenter_.split(aggregate)) {
      return false;
    }
  }
  if (frame.wire_length > counts_.longest) [[unlikely]] {
    const auto from = load_le<sockaddr_ll>(slot + ring_layout::aligned(sizeof header));
    if (from.sll_hatype != ARPHRD_LOOPBACK) counts_.longest = frame.wire_length;
  }
  return true;
}

// The kernel sizes the slot and writes the segment size into it before it finds that virtio has no
// type for the aggregate. All else in the slot is left from an earlier frame.
void BlockReader::rescue(const std::uint8_t* slot, std::size_t size) {
  const auto fits = [&](const SpareRing::Copy& copy) {
    const std::size_t used =
        frame_offset(copy.header) + std::min(copy.header.tp_len, ring_layout::most_captured);
    return used <= size && size - used < slot_alignment;
  };
  const auto copy = spare_ != nullptr ? spare_->take(stale_, fits) : std::nullopt;
  if (!copy) {
    ++counts_.undescribed;
    return;
  }
  ++counts_.rescued;
  const auto offload =
      load_le<OffloadHeader>(slot + frame_offset(copy->header) - sizeof(OffloadHeader));
  Frame frame{};
  restore(copy->slot, copy->header, frame);
  if (segmenter_.fragment(frame, offload.segment_size)) return;
  segmenter_.keep(frame);
  counts_.longest = std::max(counts_.longest, frame.wire_length);
}

[[gnu::always_inline]] inline bool BlockReader::read_slot(Frame& frame) {
  std::uint8_t* const slot = next_slot_;
  if (bytes_left_ < slot_preamble) [[unlikely]] {
    counts_.unsound += std::exchange(slots_left_, 0);
    return false;
  }
  const auto header = load_le<tpacket3_hdr>(slot);
  const std::size_t size = --slots_left_ != 0 ? header.tp_next_offset : bytes_left_;
  if (size < slot_preamble || size > bytes_left_ || size % slot_alignment != 0) [[unlikely]] {
    counts_.unsound += 1 + std::exchange(slots_left_, 0);
    return false;
  }
  next_slot_ += size;
  bytes_left_ -= size;
  __builtin_prefetch(next_slot_ + 256);
  if ((header.tp_status & TP_STATUS_USER) == 0) [[unlikely]] {
    rescue(slot, size);
    return false;
  }
  if (!ring_layout::is_sound(header, size)) [[unlikely]] {
    ++counts_.unsound;
    return false;
  }
  return read_frame(slot, header, frame);
}

// The place is kept in locals, since a store to a frame might change any member.
[[gnu::noinline]] std::size_t BlockReader::read_plain(std::span<Frame> frames, std::int64_t clock) {
  if (slots_left_ == 0) return 0;
  std::uint8_t* slot = next_slot_;
  std::size_t left = bytes_left_;
  const std::uint32_t longest =
      std::min(counts_.longest, spare_ != nullptr ? ring_layout::spare_above : UINT32_MAX);
  const std::uint8_t kind_mask = tells_segments_ ? 0xff : 0;
  const std::size_t most = std::min(frames.size(), slots_left_ - 1);  // the last has no next offset
  std::size_t count = 0;
  for (; count < most && left >= slot_preamble; ++count) {
    const auto& header = *reinterpret_cast<const tpacket3_hdr*>(slot);
    const std::size_t size = header.tp_next_offset;
    if ((header.tp_status & TP_STATUS_USER) == 0 || size > left || size % slot_alignment != 0 ||
        !ring_layout::is_sound(header, size) || header.tp_len > longest ||
        (slot[header.tp_mac - sizeof(OffloadHeader) + offsetof(OffloadHeader, kind)] & kind_mask) !=
            0) {
      break;
    }
    __builtin_prefetch(slot + size + 256);
    restore(slot, header, frames[count]);
    frames[count].clock = clock;
    slot += size;
    left -= size;
  }
  next_slot_ = slot;
  bytes_left_ = left;
  slots_left_ -= count;
  return count;
}

std::size_t BlockReader::read(std::span<Frame> frames, std::int64_t clock) {
  std::size_t count = 0;
  while (count < frames.size()) {
    if (!segmenter_.empty()) {
      frames[count] = segmenter_.pop();
      frames[count++].clock = clock;
      continue;
    }
    count += read_plain(frames.subspan(count), clock);
    if (count == frames.size() || slots_left_ == 0) break;
    if (read_slot(frames[count])) frames[count++].clock = clock;
  }
  return count;
}

}  // namespace flowtab
