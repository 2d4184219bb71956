#pragma once

#include <algorithm>
#include <array>
#include <bit>
#include <cstdint>
#include <cstring>
#include <tuple>

#include "flowtable/hash/key.hpp"
#include "support/bytes.hpp"

namespace flowtab {

namespace ip_proto {
constexpr std::uint8_t icmp = 1;
constexpr std::uint8_t tcp = 6;
constexpr std::uint8_t udp = 17;
constexpr std::uint8_t dccp = 33;
constexpr std::uint8_t icmpv6 = 58;
constexpr std::uint8_t sctp = 132;
constexpr std::uint8_t udp_lite = 136;

constexpr bool has_ports(std::uint8_t proto) {
  return proto == tcp || proto == udp || proto == sctp || proto == udp_lite || proto == dccp;
}
constexpr bool is_icmp(std::uint8_t proto) { return proto == icmp || proto == icmpv6; }
}  // namespace ip_proto

namespace tcp_flag {
constexpr std::uint8_t fin = 0x01;
constexpr std::uint8_t syn = 0x02;
constexpr std::uint8_t rst = 0x04;
constexpr std::uint8_t ack = 0x10;
}  // namespace tcp_flag

/// An IPv6 address, or an IPv4 one followed by zeros.
using Address = std::array<std::uint8_t, 16>;

/// The length of the prefix that two addresses share.
inline unsigned common_bits(const Address& one, const Address& other) {
  const auto [at, theirs] = std::ranges::mismatch(one, other);
  if (at == one.end()) return 128;
  return static_cast<unsigned>((8 * (at - one.begin())) +
                               std::countl_zero(static_cast<std::uint8_t>(*at ^ *theirs)));
}

struct FiveTuple {
  Address src;
  Address dst;
  std::uint16_t src_port;
  std::uint16_t dst_port;
  std::uint8_t proto;
  bool ipv6;

  std::size_t address_size() const { return ipv6 ? 16 : 4; }
  friend bool operator==(const FiveTuple&, const FiveTuple&) = default;
};

enum class TunnelKind : std::uint8_t {
  none,
  endpoints,
  vxlan,
  geneve,
  gre,
  nvgre,
  erspan,
  gtp,
  lisp
};

/// Which virtual network a packet travelled in.
struct Network {
  std::uint32_t tunnel_id;             ///< of the innermost tunnel
  std::array<std::uint16_t, 3> vlans;  ///< outermost first; the last also takes any deeper tag
  std::uint8_t vlan_count;
  TunnelKind tunnel_kind;
};
static_assert(sizeof(Network) == 12, "Network is part of a key, so it has no padding");

// Keys hold, in network byte order: source, destination, source port, destination port, protocol.
// With --separate-networks the Network follows.
constexpr std::size_t ipv4_key = 13;
constexpr std::size_t ipv6_key = 37;
constexpr std::size_t ipv4_network_key = ipv4_key + sizeof(Network);
constexpr std::size_t ipv6_network_key = ipv6_key + sizeof(Network);

template <template <std::size_t> class T>
using PerKeySize = std::tuple<T<ipv4_key>, T<ipv6_key>, T<ipv4_network_key>, T<ipv6_network_key>>;

template <std::size_t N>
constexpr std::size_t key_address_size = N < ipv6_key ? 4 : 16;
template <std::size_t N>
constexpr bool key_has_network = N != ipv4_key && N != ipv6_key;

template <std::size_t N>
flowtable::Key<N> make_key(const FiveTuple& tuple, const Network& network = {}) {
  constexpr std::size_t size = key_address_size<N>;
  flowtable::Key<N> key;
  std::uint8_t* at = key.bytes.data();
  std::memcpy(at, tuple.src.data(), size);
  std::memcpy(at + size, tuple.dst.data(), size);
  at = store_be(store_be(store_be(at + (2 * size), tuple.src_port), tuple.dst_port), tuple.proto);
  if constexpr (key_has_network<N>) store_le(at, network);
  return key;
}

template <std::size_t N>
std::uint8_t proto_of(const flowtable::Key<N>& key) {
  return key.bytes[(2 * key_address_size<N>)+4];
}

/// `source` is 1 to read the key backwards.
template <std::size_t N>
void unpack_key(const flowtable::Key<N>& key, FiveTuple& tuple, std::size_t source = 0) {
  constexpr std::size_t size = key_address_size<N>;
  const std::uint8_t* at = key.bytes.data();
  tuple.src = tuple.dst = {};
  std::memcpy(tuple.src.data(), at + (size * source), size);
  std::memcpy(tuple.dst.data(), at + (size * (1 - source)), size);
  at += 2 * size;
  tuple.src_port = load_be<std::uint16_t>(at + (2 * source));
  tuple.dst_port = load_be<std::uint16_t>(at + (2 * (1 - source)));
  tuple.proto = at[4];
  tuple.ipv6 = size == 16;
}

template <std::size_t N>
Network network_of(const flowtable::Key<N>& key) {
  if constexpr (key_has_network<N>) return load_le<Network>(&key.bytes[N - sizeof(Network)]);
  return {};
}

}  // namespace flowtab
