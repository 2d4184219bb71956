#pragma once

#include <cstdint>

namespace flowtab {

/// What starts at a cursor. The first four end the walk through link-layer headers.
enum class Layer : std::uint8_t {
  ipv4,
  ipv6,
  not_ip,
  malformed,

  raw_ip,
  ethertype,  ///< a two-byte type field, then its payload
  ethernet,
  llc,
  vlan,
  mpls,
  pppoe,
  ppp,
  cisco_hdlc,
  frame_relay,
  loopback,
  linux_cooked,
  linux_cooked2,
  fddi,
  token_ring,
  nflog,
  pflog,
  ppi,
  pktap,
  erf,
  radiotap,
  prism,
  wifi,
  wifi_padded,   ///< with the body aligned to four bytes
  wifi_swapped,  ///< with the two bytes of the frame control swapped
  juniper,
  dsa,  ///< Ethernet with four bytes of a switch's tag, which no type announces
};

}  // namespace flowtab
