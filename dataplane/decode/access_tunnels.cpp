#include "dataplane/decode/access_tunnels.hpp"

#include "dataplane/decode/link_layers.hpp"

namespace flowtab {
namespace {

bool fills_with_ip(const Cursor& cursor) {
  return (cursor.u8(0) >> 4 == 4 && cursor.be16(2) == cursor.on_wire()) ||
         (cursor.u8(0) >> 4 == 6 && cursor.be16(4) + 40U == cursor.on_wire());
}

// Cisco's access points swap the two bytes of the frame control. A data frame's first is ....1000.
Layer controller_wifi(const Cursor& cursor) {
  return (cursor.u8(0) & 0x0f) != 0x08 && (cursor.u8(1) & 0x0f) == 0x08 ? Layer::wifi_swapped
                                                                        : Layer::wifi;
}

}  // namespace

Layer guess_mirrored_layer(const Cursor& cursor) {
  return fills_with_ip(cursor) ? Layer::raw_ip : Layer::ethernet;
}

// Version 1, a received or sent packet, its link, then tags up to the end tag.
Layer skip_tzsp(Cursor& cursor) {
  if (cursor.u8(0) != 1 || cursor.u8(1) > 1) return Layer::not_ip;
  const std::uint16_t link = cursor.be16(2);
  cursor.skip(4);
  for (unsigned tags = 0; cursor.u8(0) != 1; ++tags) {
    const std::size_t size = cursor.u8(0) == 0 ? 1 : std::size_t{2} + cursor.u8(1);
    if (tags == max_link_headers || !cursor.skip(size)) return Layer::not_ip;
  }
  cursor.skip(1);
  switch (link) {
    case 1:
      return Layer::ethernet;
    case 4:
      return Layer::ppp;
    case 7:
      return Layer::raw_ip;
    case 18:
      return Layer::wifi;
    case 119:
    case 127:
      return Layer::prism;
    case 126:
      return Layer::radiotap;
    default:
      return Layer::not_ip;
  }
}

// RFC 5415, section 4.3. DTLS hides the payload, and only a first fragment has the headers.
Layer skip_capwap(Cursor& cursor) {
  const std::uint32_t first = cursor.be32(0);
  const bool keep_alive = (first & 0x08) != 0;
  const bool later_fragment = (first & 0x80) != 0 && cursor.be16(6) >> 3 != 0;
  const std::size_t size = std::size_t{4} * ((first >> 19) & 0x1f);
  if (first >> 24 != 0 || keep_alive || later_fragment || size < 8 || !cursor.skip(size)) {
    return Layer::not_ip;
  }
  return (first & 0x100) != 0 ? controller_wifi(cursor) : Layer::ethernet;
}

// RFC 5412, section 3.1: a data message that is no fragment.
Layer skip_lwapp(Cursor& cursor) {
  return (cursor.u8(0) & 0xc6) == 0 && cursor.skip(6) ? controller_wifi(cursor) : Layer::not_ip;
}

// RFC 4380, section 5.1.1: authentication and origin indications may come first.
Layer skip_teredo(Cursor& cursor) {
  if (cursor.be16(0) == 1) cursor.skip(std::size_t{13} + cursor.u8(2) + cursor.u8(3));
  if (cursor.be16(0) == 0) cursor.skip(8);
  return cursor.u8(0) >> 4 == 6 && cursor.be16(4) + 40U <= cursor.on_wire() ? Layer::ipv6
                                                                            : Layer::not_ip;
}

// An identity of a power of two bytes and a signature in words follow the fixed part.
Layer skip_ayiya(Cursor& cursor) {
  const std::size_t size =
      8 + (std::size_t{1} << (cursor.u8(0) >> 4U)) + (std::size_t{4} * (cursor.u8(1) >> 4U));
  const bool forwards = (cursor.u8(2) & 0x0f) == 1;
  const std::uint8_t next = cursor.u8(3);
  return forwards && (next == 4 || next == 41) ? after(cursor, size, Layer::raw_ip) : Layer::not_ip;
}

// RFC 2661, section 3.1. Sessions have another number in each direction, so the ends name the
// tunnel.
Layer skip_l2tp(Cursor& cursor) {
  const std::uint16_t flags = cursor.be16(0);
  if ((flags & 0x8000) != 0) return Layer::not_ip;  // a control message
  if ((flags & 0x0f) == 3) return cursor.skip(4) ? skip_l2tp3(cursor) : Layer::not_ip;
  if ((flags & 0x0f) != 2) return Layer::not_ip;
  std::size_t size = 6U + ((flags & 0x4000) != 0 ? 2U : 0U) + ((flags & 0x0800) != 0 ? 4U : 0U);
  if ((flags & 0x0200) != 0) size += std::size_t{2} + cursor.be16(size);
  return after(cursor, size, Layer::ppp);
}

// RFC 3931. The cookie, the sublayer and the payload's type were agreed out of band, so each
// length that they can have is tried.
Layer skip_l2tp3(Cursor& cursor) {
  if (cursor.be32(0) == 0 || !cursor.skip(4)) return Layer::not_ip;
  for (const std::size_t size : {0U, 4U, 8U, 12U}) {
    Cursor inner = cursor;
    inner.skip(size);
    const std::uint16_t type = inner.be16(12);
    const unsigned version = inner.u8(14) >> 4U;
    if ((type == 0x0800 && version == 4) || (type == 0x86dd && version == 6) || type == 0x8100) {
      return after(cursor, size, Layer::ethernet);
    }
    if (inner.be32(0) == 0xff030021 || inner.be32(0) == 0xff030057)
      return after(cursor, size, Layer::ppp);
    if (fills_with_ip(inner)) return after(cursor, size, Layer::raw_ip);
  }
  return Layer::not_ip;
}

}  // namespace flowtab
