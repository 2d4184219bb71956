#pragma once

#include <algorithm>
#include <utility>

#include "record/five_tuple.hpp"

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

template <std::size_t N>
void swap_ends(flowtable::Key<N>& key) {
  constexpr std::size_t size = key_address_size<N>;
  std::uint8_t* const src = key.bytes.data();
  std::swap_ranges(src, src + size, src + size);
  std::swap_ranges(src + (2 * size), src + (2 * size) + 2, src + (2 * size) + 2);
}

/// Copies two addresses of Size bytes and their two ports, with the lesser end first, and says
/// whether that swapped them. Any order would do; this one takes no branch, which would be
/// mispredicted for every other packet.
template <std::size_t Size>
[[gnu::always_inline]] inline bool put_ends_in_order(const std::uint8_t* from, std::uint8_t* to) {
  const auto ports = load_le<std::uint32_t>(from + (2 * Size));
  const std::uint32_t swapped_ports = std::rotl(ports, 16);
  bool swapped = false;
  if constexpr (Size == 4) {
    const auto both = load_le<std::uint64_t>(from);
    swapped = ((both << 32) | (ports & 0xffff)) > ((both >> 32 << 32) | (ports >> 16));
    store_le(to, std::rotl(both, 32 * static_cast<int>(swapped)));
  } else {
    using Wide = flowtable::detail::Uint128;
    const std::array ends{load_le<Wide>(from), load_le<Wide>(from + Size)};
    const bool greater = ends[0] > ends[1];
    const bool equal = ends[0] == ends[1];
    swapped = greater | (equal & (swapped_ports > ports));
    store_le(store_le(to, ends[swapped ? 1 : 0]), ends[swapped ? 0 : 1]);
  }
  store_le(to + (2 * Size), std::rotl(ports, 16 * static_cast<int>(swapped)));
  return swapped;
}

/// A packet's own 5-tuple, from the key that `orient` gave it.
template <std::size_t N>
FiveTuple as_on_the_wire(const flowtable::Key<N>& key, bool against_key) {
  FiveTuple tuple;
  unpack_key(key, tuple, against_key ? 1 : 0);
  if (against_key && ip_proto::is_icmp(tuple.proto)) {
    tuple.dst_port = icmp_reply_port(tuple.proto, std::exchange(tuple.src_port, 0));
  }
  return tuple;
}

/// Gives both directions of a conversation one key, and says whether this packet runs against it.
template <std::size_t N>
bool orient(flowtable::Key<N>& key) {
  constexpr std::size_t size = key_address_size<N>;
  std::uint8_t* const src = key.bytes.data();
  std::uint8_t* const ports = src + (2 * size);
  if (!ip_proto::is_icmp(proto_of(key))) return put_ends_in_order<size>(src, src);

  // A reply takes its request's key. Two hosts that ping each other are two conversations.
  const int request = icmp_request_for(proto_of(key), ports[2]);
  if (request < 0) return false;
  ports[2] = static_cast<std::uint8_t>(request);
  std::swap_ranges(src, src + size, src + size);
  return true;
}

}  // namespace flowtab
