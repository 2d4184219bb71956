#include "dataplane/decode/vendor_tags.hpp"

#include "dataplane/decode/link_layers.hpp"

namespace flowtab {
namespace {

// Subtype 1 is a timestamp, of 64 bits in versions 0x..1. and 48 in 0x..2.
Layer arista(Cursor& cursor) {
  const unsigned format = cursor.u8(3) >> 4U;
  if (cursor.be16(0) != 1 || (format != 1 && format != 2)) return Layer::not_ip;
  return after(cursor, format == 1 ? 12 : 10, Layer::ethertype);
}

Layer realtek(Cursor& cursor) {
  if (cursor.u8(0) == 0x04) return after(cursor, 6, Layer::ethertype);
  return cursor.u8(0) >> 4 == 0xa ? after(cursor, 2, Layer::ethertype) : Layer::not_ip;
}

// Version 15 of the B.A.T.M.A.N. mesh protocol: broadcast, and unicast with three or four
// addresses.
Layer batman(Cursor& cursor) {
  switch (cursor.be16(0)) {
    case 0x010f:
      return after(cursor, 14, Layer::ethernet);
    case 0x400f:
      return after(cursor, 10, Layer::ethernet);
    case 0x420f:
      return after(cursor, 18, Layer::ethernet);
    default:
      return Layer::not_ip;
  }
}

}  // namespace

Layer skip_vendor_tag(std::uint16_t type, Cursor& cursor) {
  switch (type) {
    case 0x22e9:  // 802.1Qau congestion notification
      return after(cursor, 2, Layer::ethertype);
    case 0x8874:  // Broadcom
    case 0x8926:  // VN-Tag
    case 0x892f:  // HSR
    case 0xf1c1:  // 802.1CB redundancy tag
      return after(cursor, 4, Layer::ethertype);
    case 0x8905:  // Cisco's timestamp tag
    case 0x8909:  // Cisco metadata
    case 0x893f:  // 802.1BR E-Tag
    case 0x8988:  // the time tag of Cisco's Nexus, and Palo Alto's heartbeat backup
    case 0xdada:  // Marvell EDSA
      return after(cursor, 6, Layer::ethertype);
    case 0x88de:  // VMware Lab Manager
      return after(cursor, 22, Layer::ethertype);
    case 0x22e5:  // Gigamon, whose length counts its own byte
      return cursor.u8(0) == 0 ? Layer::not_ip : after(cursor, cursor.u8(0), Layer::ethertype);
    case 0xd28b:
      return arista(cursor);
    case 0x8899:
      return realtek(cursor);
    case 0x4305:
      return batman(cursor);
    default:
      return Layer::not_ip;
  }
}

// "MGC", flags, perhaps extensions, then the frame, or else a protocol word and the bare packet.
Layer skip_juniper(Cursor& cursor) {
  if (cursor.be32(0) >> 8 != 0x4d4743) return Layer::malformed;
  const std::uint8_t flags = cursor.u8(3);
  const std::size_t size = (flags & 0x80) != 0 ? std::size_t{6} + cursor.be16(4) : 4;
  if ((flags & 0x02) == 0) return after(cursor, size, Layer::ethernet);
  const std::uint32_t protocol = cursor.le32(size);
  return after(cursor, size + 4, protocol == 2 || protocol == 6 ? Layer::raw_ip : Layer::not_ip);
}

}  // namespace flowtab
