#pragma once

#include <optional>

#include "dataplane/decode/cursor.hpp"
#include "dataplane/decode/layer.hpp"
#include "record/five_tuple.hpp"

namespace flowtab {

/// An IPv6 packet with more extension headers than this counts as malformed.
constexpr unsigned max_extension_headers = 32;

enum class Fragment : std::uint8_t { whole, first, later };

struct IpHeader {
  FiveTuple tuple;  ///< without the ports
  std::uint32_t bytes;
  std::uint32_t datagram_id;
  Fragment fragment;
};

/// Reads IPv4 or IPv6 and leaves the cursor on the payload. Empty when the header is malformed.
std::optional<IpHeader> read_ip_header(Layer layer, Cursor& cursor);

/// Sets the tuple's ports from the payload, as far as it was captured, and returns the TCP flags.
std::uint8_t read_transport(const Cursor& payload, FiveTuple& tuple);

}  // namespace flowtab
