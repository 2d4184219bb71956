#include "pcap/generate/payloads.hpp"

#include <array>

#include "support/text.hpp"

namespace flowtab {
namespace {

using namespace std::string_literals;

std::string two_bytes(std::size_t value) {
  return {static_cast<char>(value >> 8), static_cast<char>(value)};
}

std::string with_length(const std::string& body) { return two_bytes(body.size()) + body; }

}  // namespace

std::string site_name(std::size_t rank) {
  constexpr std::array hosts{"video", "www",  "api",  "mail", "cdn", "updates",
                             "chat",  "maps", "docs", "shop", "news"};
  constexpr std::array domains{".example.com", ".example.net", ".example.org"};
  const std::size_t round = rank / (hosts.size() * domains.size());
  return hosts[rank % hosts.size()] + (round == 0 ? "" : std::to_string(round)) +
         domains[rank % domains.size()];
}

std::string dns_query(std::string_view name) {
  std::string query = "\x12\x34\x01\0\0\x01\0\0\0\0\0\0"s;
  for (const std::string& label : split(name, '.'))
    query += static_cast<char>(label.size()) + label;
  return query + "\0\0\x01\0\x01"s;
}

// RFC 8446, 4.1.2: two cipher suites, and the extensions for the name, ALPN and the version.
std::string tls_client_hello(std::string_view name) {
  const std::string extensions = two_bytes(0) +
                                 with_length(with_length('\0' + with_length(std::string(name)))) +
                                 two_bytes(16) + with_length(with_length("\x02h2")) +
                                 two_bytes(43) + with_length("\x02\x03\x04");
  const std::string hello = "\x03\x03" + std::string(32, 'r') + '\0' +
                            with_length("\x13\x01\x13\x02") + "\x01\0"s + with_length(extensions);
  return "\x16\x03\x01" + with_length("\x01\0"s + with_length(hello));
}

std::string http_request(std::string_view name) {
  return "GET / HTTP/1.1\r\nHost: " + std::string(name) + "\r\n\r\n";
}

}  // namespace flowtab
