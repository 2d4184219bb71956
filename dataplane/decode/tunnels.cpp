#include "dataplane/decode/tunnels.hpp"

#include "dataplane/decode/access_tunnels.hpp"
#include "dataplane/decode/link_layers.hpp"

namespace flowtab {
namespace {

void name_tunnel(Network& network, TunnelKind kind, std::uint32_t id) {
  network.tunnel_kind = kind;
  network.tunnel_id = id;
}

// A tunnel with no identifier is known by its two ends, in either order (32-bit FNV-1a).
std::uint32_t endpoints_id(const FiveTuple& outer) {
  std::uint32_t id = 0x811c9dc5;
  for (const Address& end : {std::min(outer.src, outer.dst), std::max(outer.src, outer.dst)}) {
    for (const std::uint8_t byte : end) id = (id ^ byte) * 0x01000193;
  }
  return id;
}

// RFC 7348. The generic protocol extension names its payload.
Layer vxlan(Cursor& cursor, Network& network, bool extended) {
  name_tunnel(network, TunnelKind::vxlan, cursor.be32(4) >> 8);
  const std::uint8_t payload = extended && (cursor.u8(0) & 0x04) != 0 ? cursor.u8(3) : 3;
  constexpr std::array<std::uint16_t, 5> types{0x0800, 0x86dd, 0x6558, 0x894f, 0x8847};
  if (payload < 1 || payload > types.size() || !cursor.skip(8)) return Layer::not_ip;
  return enter_ethertype(types[payload - 1U], cursor);
}

// RFC 8926.
Layer geneve(Cursor& cursor, Network& network) {
  name_tunnel(network, TunnelKind::geneve, cursor.be32(4) >> 8);
  const std::uint8_t first = cursor.u8(0);
  const std::uint16_t type = cursor.be16(2);
  if (first >> 6 != 0 || !cursor.skip(8 + (std::size_t{4} * first))) return Layer::not_ip;
  return enter_ethertype(type, cursor);
}

// 3GPP TS 29.281, section 5. Only a G-PDU carries user traffic.
Layer gtp(Cursor& cursor, Network& network) {
  const std::uint8_t flags = cursor.u8(0);
  if (flags >> 4 != 3 || cursor.u8(1) != 0xff) return Layer::not_ip;
  name_tunnel(network, TunnelKind::gtp, cursor.be32(4));
  bool extended = (flags & 0x04) != 0 && cursor.u8(11) != 0;
  cursor.skip((flags & 0x07) != 0 ? 12 : 8);
  for (unsigned count = 0; extended; ++count) {
    const std::size_t size = std::size_t{4} * cursor.u8(0);
    if (size == 0 || count == max_link_headers) return Layer::not_ip;
    extended = cursor.u8(size - 1) != 0;
    cursor.skip(size);
  }
  return Layer::raw_ip;
}

// Types II and III. The latter may mirror bare IP, and may add a platform header.
Layer erspan(Cursor& cursor, Network& network) {
  name_tunnel(network, TunnelKind::erspan, cursor.be16(2) & 0x3ffU);
  if (cursor.u8(0) >> 4 != 2) return after(cursor, 8, Layer::ethernet);
  const bool bare_ip = ((cursor.u8(10) >> 2) & 0x1f) == 2;
  return after(cursor, (cursor.u8(11) & 1) != 0 ? 20 : 12,
               bare_ip ? Layer::raw_ip : Layer::ethernet);
}

// RFC 2784 and 2890; version 1 is PPTP, RFC 2637.
Layer gre(Cursor& cursor, Network& network) {
  const std::uint16_t flags = cursor.be16(0);
  const std::uint16_t type = cursor.be16(2);
  const bool pptp = (flags & 7) == 1;
  const bool sequenced = (flags & 0x1000) != 0;
  if ((flags & 0x4000) != 0 || (flags & 7) > 1) return Layer::not_ip;  // source routing is obsolete
  if (pptp && type == 0x6400) return after(cursor, 8, Layer::ethernet);  // MikroTik's EoIP
  std::size_t size = (flags & 0x8000) != 0 ? 8 : 4;
  if ((flags & 0x2000) != 0) {
    const TunnelKind kind = type == 0x6558 ? TunnelKind::nvgre : TunnelKind::gre;  // RFC 7637
    if (!pptp) name_tunnel(network, kind, cursor.be32(size));
    size += 4;
  }
  size += (sequenced ? 4U : 0U) + (pptp && (flags & 0x80) != 0 ? 4U : 0U);
  if (!cursor.skip(size)) return Layer::not_ip;
  if (type == 0x88be && !sequenced) return Layer::ethernet;  // ERSPAN type I has no header
  if (type == 0x88be || type == 0x22eb) return erspan(cursor, network);
  if (type >= 0x8200 && type <= 0x8370 && type % 16 == 0) return Layer::wifi;  // Aruba
  if (type == 0x6400) return Layer::ethernet;
  if (type == 0x6559) return Layer::frame_relay;
  // In GRE, Cisco's metadata has the next type at its start.
  if (const std::uint16_t next = cursor.be16(0); type == 0x8909) {
    return next > 1500 && cursor.skip(8) ? enter_ethertype(next, cursor) : Layer::not_ip;
  }
  // WCCP version 2 puts a redirect header before the packet.
  if (type == 0x883e) return after(cursor, cursor.u8(0) >> 4 == 4 ? 0 : 4, Layer::raw_ip);
  return type > 1500 ? enter_ethertype(type, cursor) : Layer::not_ip;
}

// RFC 7450, section 5.1.6: multicast data.
Layer amt(Cursor& cursor) {
  return cursor.u8(0) == 6 ? after(cursor, 2, Layer::raw_ip) : Layer::not_ip;
}

// RFC 9300, section 5.1.
Layer lisp(Cursor& cursor, Network& network) {
  if ((cursor.u8(0) & 0x08) != 0) name_tunnel(network, TunnelKind::lisp, cursor.be32(4) >> 8);
  return after(cursor, 8, Layer::raw_ip);
}

// Generic UDP Encapsulation: a header that names an IP protocol, or bare IP.
Layer gue(Cursor& cursor) {
  if (cursor.u8(0) >> 6 == 1) return Layer::raw_ip;
  const bool carries_ip = cursor.u8(0) >> 5 == 0 && (cursor.u8(1) == 4 || cursor.u8(1) == 41);
  return carries_ip ? after(cursor, 4 + (std::size_t{4} * cursor.u8(0)), Layer::raw_ip)
                    : Layer::not_ip;
}

struct UdpTunnel {
  std::uint16_t port;
  bool either_end;  // answers come from the port, and do not go to it
  Layer (*enter)(Cursor&, Network&);
};

template <Layer (*Skip)(Cursor&)>
Layer unnamed(Cursor& cursor, Network& /*network*/) {
  return Skip(cursor);
}

Layer plain_vxlan(Cursor& cursor, Network& network) { return vxlan(cursor, network, false); }

constexpr std::array udp_tunnels{
    UdpTunnel{4789, false, plain_vxlan},
    UdpTunnel{8472, false, plain_vxlan},  // Linux's default, and Cisco's OTV
    UdpTunnel{48879, false,
              [](Cursor& c, Network& n) {  // Cisco ACI, on a port that clients use too
                const bool fits =
                    (c.u8(0) & 0x08) != 0 && (c.be16(20) == 0x0800 || c.be16(20) == 0x86dd);
                return fits ? plain_vxlan(c, n) : Layer::not_ip;
              }},
    UdpTunnel{4790, false, [](Cursor& c, Network& n) { return vxlan(c, n, true); }},
    UdpTunnel{6081, false, geneve},
    UdpTunnel{4754, false, gre},                                            // RFC 8086
    UdpTunnel{6635, false, [](Cursor&, Network&) { return Layer::mpls; }},  // RFC 7510
    UdpTunnel{4341, false, lisp},
    UdpTunnel{6080, false, unnamed<gue>},
    UdpTunnel{37008, false, unnamed<skip_tzsp>},
    UdpTunnel{7932, false,
              [](Cursor& c, Network&) { return after(c, 12, Layer::ethernet); }},  // HPE's mirror
    UdpTunnel{30030, false,
              [](Cursor& c, Network&) {  // Juniper's
                return c.skip(8) ? guess_mirrored_layer(c) : Layer::not_ip;
              }},
    UdpTunnel{2152, true, gtp},
    UdpTunnel{1701, true, unnamed<skip_l2tp>},
    UdpTunnel{5247, true, unnamed<skip_capwap>},
    UdpTunnel{12222, true, unnamed<skip_lwapp>},
    UdpTunnel{3544, true, unnamed<skip_teredo>},
    UdpTunnel{5072, true, unnamed<skip_ayiya>},
    UdpTunnel{2268, true, unnamed<amt>},
};

constexpr auto tunnel_port_bits = [] {
  std::array<std::uint64_t, 1024> bits{};
  for (const UdpTunnel& tunnel : udp_tunnels)
    bits[tunnel.port / 64] |= std::uint64_t{1} << (tunnel.port % 64);
  return bits;
}();

Layer over_udp(const FiveTuple& outer, Cursor& cursor, Network& network) {
  const auto* tunnel = std::ranges::find(udp_tunnels, outer.dst_port, &UdpTunnel::port);
  if (tunnel == udp_tunnels.end()) {
    tunnel = std::ranges::find(udp_tunnels, outer.src_port, &UdpTunnel::port);
    if (tunnel == udp_tunnels.end() || !tunnel->either_end) return Layer::not_ip;
  }
  return cursor.skip(8) ? tunnel->enter(cursor, network) : Layer::not_ip;
}

Layer payload_layer(const FiveTuple& outer, Cursor& cursor, Network& network) {
  switch (outer.proto) {
    case 4:
      return Layer::ipv4;
    case 41:
      return Layer::ipv6;
    case 47:
      return gre(cursor, network);
    case 51:  // AH in tunnel mode, RFC 4302
      if (cursor.u8(0) != 4 && cursor.u8(0) != 41) return Layer::not_ip;
      return after(cursor, 8 + (std::size_t{4} * cursor.u8(1)), Layer::raw_ip);
    case 97:  // EtherIP, RFC 3378
      return cursor.u8(0) >> 4 == 3 ? after(cursor, 2, Layer::ethernet) : Layer::not_ip;
    case 115:
      return skip_l2tp3(cursor);
    case 137:
      return Layer::mpls;
    case 143:
      return Layer::ethernet;  // RFC 8986
    case ip_proto::udp:
      return over_udp(outer, cursor, network);
    default:
      return Layer::not_ip;
  }
}

}  // namespace

bool is_tunnel_port(std::uint16_t one, std::uint16_t other) {
  return (((tunnel_port_bits[one / 64] >> (one % 64)) |
           (tunnel_port_bits[other / 64] >> (other % 64))) &
          1) != 0;
}

Layer enter_tunnel(const FiveTuple& outer, Cursor& cursor, Network& network) {
  network.tunnel_kind = TunnelKind::none;
  const Layer inner = payload_layer(outer, cursor, network);
  if (inner != Layer::not_ip && network.tunnel_kind == TunnelKind::none) {
    name_tunnel(network, TunnelKind::endpoints, endpoints_id(outer));
  }
  return inner;
}

}  // namespace flowtab
