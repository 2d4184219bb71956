#include "dataplane/decode/capture_headers.hpp"

#include "dataplane/decode/link_layers.hpp"

namespace flowtab {
namespace {

Layer address_family(std::uint32_t family) {
  switch (family) {
    case 2:
      return Layer::ipv4;
    case 10:  // Linux
    case 23:  // Windows
    case 24:  // NetBSD and OpenBSD
    case 28:  // FreeBSD
    case 30:  // macOS
      return Layer::ipv6;
    default:
      return Layer::not_ip;
  }
}

std::size_t round_up_to_4(std::size_t size) { return (size + 3) / 4 * 4; }

}  // namespace

// The family is in the capturing host's byte order, and small in the right one.
Layer skip_loopback(Cursor& cursor) {
  if (cursor.be16(0) == 0xff03) return Layer::ppp;
  const std::uint32_t family = std::min(cursor.le32(0), cursor.be32(0));
  // Some writers put an EtherType there instead, alone or at the end of a Cisco HDLC header.
  const auto type = family <= 0xffff ? static_cast<std::uint16_t>(family) : cursor.be16(2);
  if (!cursor.skip(4)) return Layer::malformed;
  return type > 1500 ? enter_ethertype(type, cursor) : address_family(family);
}

Layer skip_linux_cooked(Cursor& cursor, std::size_t size, std::uint16_t hardware,
                        std::uint16_t protocol) {
  constexpr std::uint16_t arphrd_radiotap = 803;
  constexpr std::uint16_t arphrd_netlink = 824;
  if (!cursor.skip(size)) return Layer::malformed;
  if (hardware == arphrd_radiotap) return Layer::radiotap;
  if (hardware == arphrd_netlink) return Layer::not_ip;
  switch (protocol) {  // Linux's own ETH_P_ values lie below the EtherTypes
    case 3:
      return Layer::ethernet;
    case 4:
      return Layer::llc;
    case 7:
      return Layer::ppp;
    default:
      return protocol > 1500 ? enter_ethertype(protocol, cursor) : Layer::not_ip;
  }
}

// Attributes are in the capturing host's byte order; their types fit one byte.
Layer skip_nflog(Cursor& cursor) {
  constexpr unsigned payload_attribute = 9;
  constexpr unsigned max_attributes = 64;
  const Layer payload = address_family(cursor.u8(0));
  if (!cursor.skip(4)) return Layer::malformed;
  const bool big_endian = cursor.u8(2) == 0;
  for (unsigned i = 0; i < max_attributes && cursor.has(4); ++i) {
    const std::size_t size = big_endian ? cursor.be16(0) : cursor.le16(0);
    const unsigned type = (big_endian ? cursor.be16(2) : cursor.le16(2)) & 0x3fffU;
    if (size < 4) return Layer::malformed;
    if (type == payload_attribute) return after(cursor, 4, payload);
    cursor.skip(round_up_to_4(size));
  }
  return Layer::not_ip;
}

Layer skip_pflog(Cursor& cursor) {
  return after(cursor, round_up_to_4(cursor.u8(0)), address_family(cursor.u8(1)));
}

// Endace records: 16 bytes, then 8-byte extensions for as long as the top bit announces one.
Layer skip_erf(Cursor& cursor) {
  const unsigned type = cursor.u8(8) & 0x7fU;
  bool extended = (cursor.u8(8) & 0x80) != 0;
  if (!cursor.skip(16)) return Layer::malformed;
  for (unsigned i = 0; extended; ++i) {
    extended = (cursor.u8(0) & 0x80) != 0;
    if (i == max_link_headers || !cursor.skip(8)) return Layer::malformed;
  }
  switch (type) {
    case 1:
    case 10:
    case 15:
      return Layer::ppp;
    case 2:
    case 11:
    case 16:
    case 20:
      return after(cursor, 2, Layer::ethernet);
    case 22:
    case 23:
      return Layer::raw_ip;
    default:
      return Layer::not_ip;
  }
}

Layer skip_wrapper(Cursor& cursor, std::size_t size, std::uint32_t link) {
  return size >= 8 && cursor.skip(size) ? enter_link(link, cursor) : Layer::malformed;
}

}  // namespace flowtab
