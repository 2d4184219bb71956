#pragma once

#include <sys/socket.h>

#include <cstdint>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

namespace flowtab {

struct Endpoint {
  std::string host;  ///< empty when only a port was given
  std::uint16_t port;
};

/// Reads HOST:PORT, [IPV6]:PORT or :PORT. With a default port the port may be left out; without
/// one a bare PORT will do. Empty when the text is none of these.
std::optional<Endpoint> parse_endpoint(std::string_view text,
                                       std::optional<std::uint16_t> default_port = std::nullopt);

std::string host_name();

struct SocketAddress {
  sockaddr_storage storage;
  socklen_t size;

  int family() const { return storage.ss_family; }
  const sockaddr* get() const { return reinterpret_cast<const sockaddr*>(&storage); }
};

/// At least one address, best first. Throws Failure with the resolver's words.
std::vector<SocketAddress> resolve(const Endpoint& endpoint);

}  // namespace flowtab
