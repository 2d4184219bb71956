#include "dataplane/decode/link_layers.hpp"

#include "dataplane/decode/capture_headers.hpp"
#include "dataplane/decode/link_types.hpp"
#include "dataplane/decode/vendor_tags.hpp"
#include "dataplane/decode/wireless.hpp"

namespace flowtab {
namespace {

constexpr std::uint16_t max_802_3_length = 1500;

Layer typed(Cursor& cursor, std::size_t header, std::uint16_t type) {
  return cursor.skip(header) ? enter_ethertype(type, cursor) : Layer::malformed;
}

Layer raw_ip(const Cursor& cursor) {
  switch (cursor.u8(0) >> 4) {
    case 4:
      return Layer::ipv4;
    case 6:
      return Layer::ipv6;
    default:
      return Layer::malformed;
  }
}

Layer ethernet(Cursor& cursor) {
  // Cisco ISL wraps a whole frame, behind one of two multicast addresses.
  const bool isl = (cursor.be32(0) & 0xfdffffff) == 0x01000c00 && cursor.u8(4) == 0 &&
                   cursor.be16(12) <= max_802_3_length && cursor.u8(5) >> 4 == 0;
  if (cursor.has(12)) cursor.ethernet = cursor.data();
  return isl ? after(cursor, 26, Layer::ethernet) : after(cursor, 12, Layer::ethertype);
}

Layer vlan(Cursor& cursor, Network& network) {
  if (network.vlan_count < network.vlans.size()) ++network.vlan_count;
  network.vlans[network.vlan_count - 1U] = cursor.be16(0) & 0xfff;
  return after(cursor, 2, Layer::ethertype);
}

// RFC 1042, and RFC 2684 for bridged frames.
Layer llc(Cursor& cursor) {
  if (!cursor.has(3)) return Layer::malformed;
  if (cursor.u8(0) == 0x06 && cursor.u8(2) == 0x03) return after(cursor, 3, Layer::ipv4);
  if (cursor.be16(0) != 0xaaaa || cursor.u8(2) != 0x03) return Layer::not_ip;
  const std::uint32_t organisation = cursor.be32(2) & 0xffffff;
  const std::uint16_t type = cursor.be16(6);
  if (organisation == 0x0080c2 && (type == 1 || type == 7)) {
    return after(cursor, 10, Layer::ethernet);
  }
  const bool is_ethertype = organisation == 0 || organisation == 0xf8;
  return is_ethertype && type > max_802_3_length ? typed(cursor, 8, type)
                                                 : after(cursor, 8, Layer::not_ip);
}

bool is_common_ethertype(std::uint16_t type) {
  constexpr std::array<std::uint16_t, 8> common{0x0800, 0x86dd, 0x0806, 0x8100,
                                                0x88a8, 0x9100, 0x8847, 0x8864};
  return std::ranges::find(common, type) != common.end();
}

// RFC 3032. Nothing names the payload: it is IP, or an Ethernet pseudowire (RFC 4448) whose
// control word is optional.
Layer mpls(Cursor& cursor) {
  const bool bottom = (cursor.u8(2) & 1) != 0;
  if (!cursor.skip(4)) return Layer::malformed;
  if (!bottom) return Layer::mpls;
  if (!cursor.has(1)) return Layer::malformed;
  const bool bare_ethernet = is_common_ethertype(cursor.be16(12));
  switch (cursor.u8(0) >> 4) {
    case 0:
      if (is_common_ethertype(cursor.be16(16))) return after(cursor, 4, Layer::ethernet);
      break;
    case 4:
      // A MAC address may start with a 4 or a 6 too; then the IP length does not fit.
      if (!bare_ethernet || (cursor.u8(0) >= 0x45 && cursor.be16(2) <= cursor.on_wire())) {
        return Layer::ipv4;
      }
      break;
    case 6:
      if (!bare_ethernet || cursor.be16(4) + 40U <= cursor.on_wire()) return Layer::ipv6;
      break;
    default:
      break;
  }
  return bare_ethernet ? Layer::ethernet : Layer::not_ip;
}

// RFC 1661 and 1662: address and control may be left out, and the protocol cut to one byte.
Layer ppp(Cursor& cursor) {
  if ((cursor.u8(0) & 0x7f) == 0x0f && cursor.u8(1) == 0) return Layer::cisco_hdlc;
  if (cursor.u8(0) == 0xff) cursor.skip(2);
  const std::size_t size = (cursor.u8(0) & 1) != 0 ? 1 : 2;
  switch (size == 1 ? cursor.u8(0) : cursor.be16(0)) {
    case 0x0021:
    case 0x0800:  // Cisco's, with EtherTypes for protocols
      return after(cursor, size, Layer::ipv4);
    case 0x0057:
    case 0x86dd:
      return after(cursor, size, Layer::ipv6);
    case 0x004b:
      return after(cursor, size, Layer::llc);
    case 0x0031:
      return after(cursor, size + 2, Layer::ethernet);  // bridging, RFC 3518
    case 0x003d:  // multilink, RFC 1990: only a first fragment has the headers
      return after(cursor, size + 4, (cursor.u8(size) & 0x80) != 0 ? Layer::ppp : Layer::not_ip);
    case 0x0281:
    case 0x0283:
      return after(cursor, size, Layer::mpls);
    default:
      return after(cursor, size, Layer::not_ip);
  }
}

// RFC 2427, or Cisco's form with a bare EtherType.
Layer frame_relay(Cursor& cursor) {
  if (cursor.u8(2) != 0x03) return typed(cursor, 4, cursor.be16(2));
  const std::size_t at = cursor.u8(3) == 0 ? 4 : 3;
  switch (cursor.u8(at)) {
    case 0xcc:
      return after(cursor, at + 1, Layer::ipv4);
    case 0x8e:
      return after(cursor, at + 1, Layer::ipv6);
    case 0xcf:
      return after(cursor, at + 1, Layer::ppp);
    case 0x80:
      if ((cursor.be32(at) & 0xffffff) == 0) return after(cursor, at + 4, Layer::ethertype);
      return Layer::not_ip;
    default:
      return Layer::not_ip;
  }
}

Layer fddi(Cursor& cursor) {
  const bool carries_llc = (cursor.u8(0) & 0x70) == 0x50;
  return after(cursor, 13, carries_llc ? Layer::llc : Layer::not_ip);
}

Layer token_ring(Cursor& cursor) {
  const bool carries_llc = (cursor.u8(1) & 0xc0) == 0x40;
  const std::size_t route = (cursor.u8(8) & 0x80) != 0 ? cursor.u8(14) & 0x1fU : 0;
  return after(cursor, 14 + route, carries_llc ? Layer::llc : Layer::not_ip);
}

// IEEE 802.1AE. The payload is readable only when it is neither encrypted nor changed.
Layer macsec(Cursor& cursor) {
  if ((cursor.u8(0) & 0x0c) != 0) return Layer::not_ip;
  return after(cursor, (cursor.u8(0) & 0x20) != 0 ? 14 : 6, Layer::ethertype);
}

// RFC 8300.
Layer service_header(Cursor& cursor) {
  constexpr std::array next{Layer::not_ip,   Layer::ipv4,   Layer::ipv6,
                            Layer::ethernet, Layer::not_ip, Layer::mpls};
  const std::uint8_t protocol = cursor.u8(3);
  return after(cursor, std::size_t{4} * (cursor.u8(1) & 0x3fU),
               protocol < next.size() ? next[protocol] : Layer::not_ip);
}

Layer step(Layer layer, Cursor& cursor, Network& network) {
  switch (layer) {
    case Layer::raw_ip:
      return raw_ip(cursor);
    case Layer::ethertype:
      return typed(cursor, 2, cursor.be16(0));
    case Layer::ethernet:
      return ethernet(cursor);
    case Layer::llc:
      return llc(cursor);
    case Layer::vlan:
      return vlan(cursor, network);
    case Layer::mpls:
      return mpls(cursor);
    case Layer::pppoe:
      return after(cursor, 6, cursor.u8(1) == 0 ? Layer::ppp : Layer::not_ip);
    case Layer::ppp:
      return ppp(cursor);
    case Layer::cisco_hdlc:
      return after(cursor, 2, Layer::ethertype);
    case Layer::frame_relay:
      return frame_relay(cursor);
    case Layer::fddi:
      return fddi(cursor);
    case Layer::token_ring:
      return token_ring(cursor);
    case Layer::loopback:
      return skip_loopback(cursor);
    case Layer::linux_cooked:
      return skip_linux_cooked(cursor, 16, cursor.be16(2), cursor.be16(14));
    case Layer::linux_cooked2:
      return skip_linux_cooked(cursor, 20, cursor.be16(8), cursor.be16(0));
    case Layer::nflog:
      return skip_nflog(cursor);
    case Layer::pflog:
      return skip_pflog(cursor);
    case Layer::ppi:
      return skip_wrapper(cursor, cursor.le16(2), cursor.le32(4));
    case Layer::pktap:
      return skip_wrapper(cursor, cursor.le32(0), cursor.le32(8));
    case Layer::erf:
      return skip_erf(cursor);
    case Layer::radiotap:
      return skip_radiotap(cursor);
    case Layer::prism:
      return skip_prism(cursor);
    case Layer::wifi:
    case Layer::wifi_padded:
    case Layer::wifi_swapped:
      return skip_wifi(cursor, layer);
    case Layer::juniper:
      return skip_juniper(cursor);
    case Layer::dsa:
      return ethernet(cursor) == Layer::ethertype ? after(cursor, 4, Layer::ethertype)
                                                  : Layer::not_ip;
    case Layer::ipv4:
    case Layer::ipv6:
    case Layer::not_ip:
    case Layer::malformed:
      break;
  }
  return layer;
}

}  // namespace

Layer enter_ethertype(std::uint16_t type, Cursor& cursor) {
  cursor.last_ethertype = type;
  switch (type) {
    case 0x0800:
      return Layer::ipv4;
    case 0x86dd:
      return Layer::ipv6;
    case 0x8100:
    case 0x88a8:
    case 0x9100:
    case 0x9200:
    case 0x9300:
      return Layer::vlan;
    case 0x8847:
    case 0x8848:
      return Layer::mpls;
    case 0x8864:
      return Layer::pppoe;
    case 0x880b:
      return Layer::ppp;
    case 0x6558:
      return Layer::ethernet;  // transparent bridging
    case 0x8870:
      return Layer::llc;  // LLC in a jumbo frame
    case 0x88e7:
      return after(cursor, 4, Layer::ethernet);  // provider backbone bridging
    case 0x8903:
      return after(cursor, 2, Layer::ethernet);  // FabricPath
    case 0x22f3:                                 // TRILL, RFC 6325
      return after(cursor, 6 + (4 * ((cursor.be16(0) >> 6) & 0x1fU)), Layer::ethernet);
    case 0x88e5:
      return macsec(cursor);
    case 0x894f:
      return service_header(cursor);
    default:
      return type <= max_802_3_length ? Layer::llc : skip_vendor_tag(type, cursor);
  }
}

Layer enter_link(std::uint32_t link, Cursor& cursor) {
  const auto start = link_start(link);
  return start ? after(cursor, start->prefix, start->layer) : Layer::not_ip;
}

Layer skip_to_ip(Layer layer, Cursor& cursor, Network& network) {
  // A header takes up to two steps: its body, and the type field that ends it.
  for (unsigned steps = 0; layer > Layer::malformed; ++steps) {
    if (steps == 2 * max_link_headers) return Layer::malformed;
    layer = step(layer, cursor, network);
  }
  return layer;
}

}  // namespace flowtab
