#pragma once

// The heads of HTTP/1 messages (RFC 9112), and HAProxy's PROXY header, which may come before them.

#include "dataplane/inspect/reader.hpp"

namespace flowtab::inspect {

/// As far as whole lines have come.
struct HttpHead {
  std::string_view method;  ///< empty in a response
  std::string_view host;    ///< without its port
  std::string_view user_agent;
  std::uint16_t status = 0;
  std::size_t size = 0;  ///< 0 until its empty line has come
};

/// `yes` as soon as the first line shows it.
Match parse_http(std::string_view stream, HttpHead& head);

/// `yes` once it is all there.
Match match_proxy_header(std::string_view stream, std::size_t& size);

}  // namespace flowtab::inspect
