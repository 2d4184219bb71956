#pragma once

#include <string>
#include <string_view>

namespace flowtab {

/// A made-up site under the names that RFC 2606 reserves, the same for the same rank.
std::string site_name(std::size_t rank);

// The first message that a client sends about a name.
std::string dns_query(std::string_view name);
std::string tls_client_hello(std::string_view name);
std::string http_request(std::string_view name);

}  // namespace flowtab
