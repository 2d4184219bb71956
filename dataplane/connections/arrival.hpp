#pragma once

#include "dataplane/connections/connection_key.hpp"
#include "dataplane/decode/packet.hpp"

namespace flowtab::zeek {

/// A packet of any key size, as its connection sees it.
struct Arrival {
  KeyView key;
  unsigned sender;  ///< the key's end
  std::uint8_t flags;
  HeaderFacts headers;
  bool fragment;
  std::uint32_t seq;
  std::uint32_t ack;
  std::uint32_t length;  ///< of the payload
  std::uint32_t ip_bytes;
  std::uint64_t time;
  std::int64_t clock;
  std::span<const std::uint8_t> payload;

  bool has(std::uint8_t any_flag) const { return (flags & any_flag) != 0; }
};

/// Zeek takes the IP length from the header even where that is 0. It counts a fragmented datagram
/// as one packet, with one IP header and no fragment header.
template <std::size_t N>
[[gnu::always_inline]] inline Arrival arrival_of(const flowtable::Key<N>& key, unsigned sender,
                                                 const Packet<N>& packet,
                                                 const PacketDetail& detail) {
  const std::uint32_t headers = detail.headers.size();
  const bool stated = proto_of(key) == ip_proto::udp && !detail.headers.later_fragment;
  const std::uint32_t length = stated ? detail.length : packet.bytes - headers;
  std::uint32_t ip_bytes = packet.bytes;
  if (packet.fragment) [[unlikely]] {
    ip_bytes = headers + length - (key_address_size<N> == 16 ? 8 : 0);
  } else if (detail.headers.lacks_length) [[unlikely]] {
    ip_bytes = key_address_size<N> == 16 ? 40 : 0;
  }
  return {KeyView(key),    sender,       packet.tcp_flags, detail.headers,
          packet.fragment, packet.seq(), packet.ack(),     length,
          ip_bytes,        packet.time,  packet.clock,     {detail.payload, detail.captured}};
}

}  // namespace flowtab::zeek
