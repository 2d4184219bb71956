#pragma once

// HTTP/1 (RFC 9112). The flow's memo is where in its stream the response began.

#include "dataplane/inspect/messages/http.hpp"
#include "dataplane/inspect/protocol.hpp"

namespace flowtab::inspect {

// A request acknowledges all that the server sent before it, so its answer starts at `ack` or
// later.
inline void pair_http_request(Reading& at, Names& names) {
  const bool stale = at.flow.has_response && static_cast<std::int32_t>(at.flow.memo - at.ack) < 0 &&
                     !at.side.at_syn;
  if (stale) {
    names.http_status = 0;
    at.flow.has_response = false;
  }
  if (stale || (at.side.searching && !at.flow.has_response)) at.seek_answer();
}

inline Progress read_http(Reading& at) {
  using Kind = Progress::Kind;
  const std::string_view stream = at.payload.text();
  // HAProxy's header may come before any protocol.
  std::size_t size = 0;
  const Match proxy = match_proxy_header(stream, size);
  if (proxy != Match::no) return {proxy == Match::yes ? Kind::preamble : Kind::needs_more, size};

  HttpHead head;
  const Match http = parse_first_line(stream, head);
  if (http != Match::yes) return {http == Match::no ? Kind::unknown : Kind::needs_more};
  Names& names = at.names();
  if (!at.afford(300 + static_cast<std::int64_t>(std::min<std::size_t>(stream.size(), 4096)))) {
    return {Kind::done};
  }
  bool tunnel = head.method == "CONNECT";
  if (head.method.empty()) {
    const bool interim = head.status < 200 && head.status != 101;
    if (names.http_status < 200) names.http_status = head.status;
    at.flow.has_response = true;
    at.flow.memo = at.seq;
    tunnel = interim || (names.http_method.view() == "CONNECT" && names.ja4.empty());
    if (!tunnel) return {Kind::done};
  }
  parse_fields(stream, head);
  if (!head.method.empty() && !at.flow.has_request) {
    if (names.http_method.empty()) pair_http_request(at, names);
    names.http_method.assign(head.method);
    set_text(names.software, head.user_agent);
    set_text(names.server_name, head.host, Case::lower);
    if (head.size != 0) at.set_server_name(head.host);
    at.flow.has_request = head.size != 0;
  }
  if (head.size == 0) return {Kind::needs_more};
  return {tunnel ? Kind::preamble : Kind::done, head.size};
}

}  // namespace flowtab::inspect
