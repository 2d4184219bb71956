#pragma once

#include "dataplane/decode/cursor.hpp"
#include "dataplane/decode/layer.hpp"
#include "record/five_tuple.hpp"

namespace flowtab {

/// A frame with more link-layer headers than this in a row counts as malformed.
constexpr unsigned max_link_headers = 64;

/// Steps over link-layer headers, noting VLAN tags. Returns ipv4, ipv6, not_ip or malformed.
Layer skip_to_ip(Layer layer, Cursor& cursor, Network& network);

/// The layer that an EtherType announces, stepping over any fixed-size header on the way.
Layer enter_ethertype(std::uint16_t type, Cursor& cursor);

/// The first layer of a link type. An unknown one is not_ip.
Layer enter_link(std::uint32_t link, Cursor& cursor);

/// `next`, if a header of this size was captured whole.
inline Layer after(Cursor& cursor, std::size_t header, Layer next) {
  return cursor.skip(header) ? next : Layer::malformed;
}

}  // namespace flowtab
