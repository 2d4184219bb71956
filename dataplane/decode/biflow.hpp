#pragma once

#include <algorithm>

#include "dataplane/decode/packet.hpp"

namespace flowtab {

/// The request that an ICMP type answers, or -1.
constexpr int icmp_request_for(std::uint8_t proto, std::uint8_t type) {
  if (proto == ip_proto::icmpv6) return type == 129 || type == 140 ? type - 1 : -1;
  if (type == 0) return 8;
  return type == 14 || type == 16 || type == 18 ? type - 1 : -1;
}

/// The `type * 256 + code` of the reply to such a request.
constexpr std::uint16_t icmp_reply_port(std::uint8_t proto, std::uint16_t request) {
  const bool echo = proto == ip_proto::icmp && request >> 8 == 8;
  return static_cast<std::uint16_t>(echo ? request & 0xff : request + 0x100);
}

/// Gives both directions of a conversation one key, and notes which way this packet runs.
template <std::size_t N>
void orient(Packet<N>& packet) {
  constexpr std::size_t size = key_address_size<N>;
  std::uint8_t* const src = packet.key.bytes.data();
  std::uint8_t* const dst = src + size;
  std::uint8_t* const ports = dst + size;
  const std::uint8_t proto = ports[4];

  if (ip_proto::is_icmp(proto)) {
    // A reply takes its request's key. Two hosts that ping each other are two conversations.
    const int request = icmp_request_for(proto, ports[2]);
    if (request < 0) return;
    ports[2] = static_cast<std::uint8_t>(request);
    std::swap_ranges(src, dst, dst);
    packet.against_key = true;
    return;
  }

  int order = std::memcmp(src, dst, size);
  if (order == 0) order = std::memcmp(ports, ports + 2, 2);
  packet.against_key = order > 0;
  if (packet.against_key) {
    std::swap_ranges(src, dst, dst);
    std::swap_ranges(ports, ports + 2, ports + 2);
  }
  constexpr std::uint8_t syn_ack = tcp_flag::syn | tcp_flag::ack;
  const bool from_responder = (packet.tcp_flags & syn_ack) == syn_ack;
  packet.opened_against_key = packet.against_key != from_responder;
}

}  // namespace flowtab
