#pragma once

// What the sockets ask of the kernel, and so what the readers of their rings may expect.

#include <linux/if_packet.h>

#include <cstddef>
#include <cstdint>

namespace flowtab::ring_layout {

constexpr std::size_t block_bytes = std::size_t{256} << 10;
/// Of one frame. It holds an aggregate of 64 KiB.
constexpr std::uint32_t most_captured = block_bytes / 2;
/// Free bytes before each frame, for a tag or a link header.
constexpr unsigned headroom = 20;

/// The spare ring has only frames longer than this, so that ordinary ones are not copied twice.
constexpr std::uint32_t spare_above = 1514;
/// Enough for the first fragment of a datagram at the usual MTU.
constexpr std::size_t spare_slot_bytes = 2048;

/// Where a slot's sockaddr_ll is, after a header of this size.
constexpr std::size_t aligned(std::size_t size) {
  return (size + TPACKET_ALIGNMENT - 1) / TPACKET_ALIGNMENT * TPACKET_ALIGNMENT;
}

/// The bytes of a slot that its header and address take.
template <class Header>
constexpr std::size_t preamble = aligned(sizeof(Header)) + sizeof(sockaddr_ll);

/// Whether the frame lies within a slot of this size, with room for a link header before it.
template <class Header>
bool is_sound(const Header& header, std::size_t size) {
  return header.tp_mac >= preamble<Header> + 16 &&
         std::size_t{header.tp_mac} + header.tp_snaplen <= size &&
         header.tp_snaplen <= header.tp_len && header.tp_len <= INT32_MAX;
}

}  // namespace flowtab::ring_layout
