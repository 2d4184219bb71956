#pragma once

#include "dataplane/decode/cursor.hpp"
#include "dataplane/decode/layer.hpp"
#include "record/five_tuple.hpp"

namespace flowtab {

/// --decap opens this many tunnels within each other, and meters the next one as a flow.
constexpr unsigned max_tunnel_depth = 4;

/// Whether UDP between these ports may be a tunnel.
bool is_tunnel_port(std::uint16_t one, std::uint16_t other);

/// Steps from the IP payload of `outer` over a tunnel header, and notes the tunnel in `network`.
/// Returns the layer within, or not_ip when this is no tunnel that flowtab opens.
Layer enter_tunnel(const FiveTuple& outer, Cursor& cursor, Network& network);

}  // namespace flowtab
