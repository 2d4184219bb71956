#include "support/endpoint.hpp"

#include <netdb.h>
#include <unistd.h>

#include <array>
#include <charconv>
#include <cstring>
#include <memory>

#include "support/errors.hpp"

namespace flowtab {

std::optional<Endpoint> parse_endpoint(std::string_view text,
                                       std::optional<std::uint16_t> default_port) {
  std::string_view host;
  if (text.starts_with('[')) {
    const std::size_t end = text.find(']');
    if (end == std::string_view::npos) return std::nullopt;
    host = text.substr(1, end - 1);
    text.remove_prefix(end + 1);
    if (!text.empty() && text.front() != ':') return std::nullopt;
  } else if (default_port || text.find(':') != std::string_view::npos) {
    host = text.substr(0, text.find(':'));
    text.remove_prefix(host.size());
  }
  if (host.find_first_of("/ ") != std::string_view::npos) return std::nullopt;
  if (text.empty() && default_port) return Endpoint{std::string(host), *default_port};

  if (text.starts_with(':')) text.remove_prefix(1);
  std::uint16_t port = 0;
  const auto [end, error] = std::from_chars(text.begin(), text.end(), port);
  if (error != std::errc{} || end != text.end() || port == 0) return std::nullopt;
  return Endpoint{std::string(host), port};
}

std::string host_name() {
  std::array<char, 256> name{};
  gethostname(name.data(), name.size() - 1);
  return name.data();
}

std::vector<SocketAddress> resolve(const Endpoint& endpoint) {
  addrinfo hints{};
  hints.ai_socktype = SOCK_STREAM;  // any one type, or each address would come once for each
  addrinfo* found = nullptr;
  const int status =
      getaddrinfo(endpoint.host.c_str(), std::to_string(endpoint.port).c_str(), &hints, &found);
  if (status != 0) throw Failure(gai_strerror(status));
  const std::unique_ptr<addrinfo, decltype(&freeaddrinfo)> owner(found, freeaddrinfo);
  std::vector<SocketAddress> addresses;
  for (const addrinfo* one = found; one != nullptr; one = one->ai_next) {
    std::memcpy(&addresses.emplace_back(SocketAddress{{}, one->ai_addrlen}).storage, one->ai_addr,
                one->ai_addrlen);
  }
  return addresses;
}

}  // namespace flowtab
