#pragma once

#include <memory>

#include "output/format/ipfix/session_options.hpp"
#include "output/sink/sink.hpp"
#include "support/descriptor.hpp"
#include "support/endpoint.hpp"

namespace flowtab {

struct CollectorOptions {
  std::string url;
  Endpoint endpoint;
  ipfix::SessionOptions session;
  // For UDP. Templates go out again when either of their limits is reached.
  std::chrono::nanoseconds template_time;
  std::uint64_t template_messages;
  double records_per_second;  ///< 0 for no limit
};

/// A record counts as sent unless its datagram is refused: UDP tells no more than that.
std::unique_ptr<Destination> make_udp_collector(const CollectorOptions& options);

/// A record counts as sent once the collector's host has acknowledged it.
std::unique_ptr<Destination> make_tcp_collector(const CollectorOptions& options);

/// A connected, non-blocking socket of type SOCK_DGRAM or SOCK_STREAM. Successive attempts start at
/// different addresses of the host. Throws Failure.
Descriptor connect_to(const Endpoint& endpoint, int type, unsigned attempt);

/// Takes the socket's pending error, if any.
int take_socket_error(const Descriptor& socket);

}  // namespace flowtab
