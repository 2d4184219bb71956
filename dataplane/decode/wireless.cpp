#include "dataplane/decode/wireless.hpp"

#include "dataplane/decode/link_layers.hpp"

namespace flowtab {
namespace {

bool snap_at(const Cursor& cursor, std::size_t offset) { return cursor.be32(offset) == 0xaaaa0300; }

}  // namespace

Layer skip_radiotap(Cursor& cursor) {
  const std::size_t size = cursor.le16(2);
  if (size < 8) return Layer::malformed;
  // Fields follow the chain of presence words. Only the 8-byte timer comes before the flags.
  const std::uint32_t present = cursor.le32(4);
  std::size_t at = 8;
  while (at < size && (cursor.le32(at - 4) >> 31) != 0) at += 4;
  if ((present & 1) != 0) at = ((at + 7) / 8 * 8) + 8;
  const bool padded = (present & 2) != 0 && at < size && (cursor.u8(at) & 0x20) != 0;
  return after(cursor, size, padded ? Layer::wifi_padded : Layer::wifi);
}

Layer skip_prism(Cursor& cursor) {
  const bool avs = cursor.be32(0) >> 4 == 0x08021100;
  return after(cursor, avs ? cursor.be32(4) : 144, Layer::wifi);
}

Layer skip_wifi(Cursor& cursor, Layer form) {
  const bool padded = form == Layer::wifi_padded;
  const std::size_t swapped = form == Layer::wifi_swapped ? 1 : 0;
  if (!cursor.has(2)) return Layer::malformed;
  const std::uint8_t kind = cursor.u8(swapped);
  const std::uint8_t flags = cursor.u8(1 - swapped);
  const bool carries_data = (kind & 0x4f) == 0x08;  // version 0, type data, not a null subtype
  // Controllers and some drivers decrypt a frame, and leave its flag and perhaps its nonce in
  // place.
  const bool encrypted = (flags & 0x40) != 0;
  const bool later_fragment = (cursor.u8(22) & 0x0f) != 0;
  if (!carries_data || later_fragment) return Layer::not_ip;

  std::size_t size = (flags & 3) == 3 ? 30 : 24;  // a fourth address between access points
  bool aggregate = false;
  if ((kind & 0x80) != 0 &&
      !snap_at(cursor, size)) {  // QoS control, and HT control when the order bit is set
    aggregate = (cursor.u8(size) & 0x80) != 0;
    size += (flags & 0x80) != 0 ? 6U : 2U;
  }
  if (size % 4 != 0 && (padded || snap_at(cursor, size + 2))) size += 2;
  if (encrypted && snap_at(cursor, size + 8)) size += 8;
  if (encrypted && !snap_at(cursor, size)) return Layer::not_ip;
  if (aggregate && !snap_at(cursor, size)) size += 14;
  // 802.11s puts a mesh control field, with up to two more addresses, before the LLC header.
  const std::size_t mesh = 6 + (std::size_t{6} * cursor.u8(size));
  if (cursor.u8(size) <= 2 && snap_at(cursor, size + mesh)) size += mesh;
  return after(cursor, size, Layer::llc);
}

}  // namespace flowtab
