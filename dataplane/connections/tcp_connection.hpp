#pragma once

// Zeek's reading of TCP: the two sides' phases, the letters of `history`, sizes, gaps and timeouts.

#include "dataplane/connections/arrival.hpp"
#include "dataplane/connections/connection.hpp"
#include "dataplane/connections/stream_holes.hpp"

namespace flowtab::zeek {

/// Whether the first segment of a connection seems to come from its server.
bool comes_from_tcp_server(const Arrival& segment);

/// Whether a segment with SYN opens another connection on the same addresses and ports.
bool opens_another(const Connection& connection, const Arrival& segment);

struct SegmentPlace {
  std::int64_t payload_at;  ///< a position, as in Side
  bool passes_hole;         ///< it acknowledges data that was not seen
};

SegmentPlace follow_segment(Connection& connection, const Arrival& segment, StreamHoles& holes);

/// A later fragment shows no sequence number. It is taken to go on from its side's last segment.
void follow_tcp_fragment(Side& side, const Arrival& fragment, StreamHoles& holes);

/// Sets the limits that follow from the phases and from `interactive`.
void set_tcp_timeouts(Connection& connection);

/// How far the side's payload has been acknowledged, as a position.
std::int64_t acknowledged_payload(const Connection& connection, unsigned role);

std::uint64_t tcp_payload_bytes(const Connection& connection, unsigned role);
ConnState tcp_conn_state(const Connection& connection);

}  // namespace flowtab::zeek
