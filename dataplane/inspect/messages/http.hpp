#pragma once

// The heads of HTTP/1 messages (RFC 9112), and HAProxy's PROXY header, which may come before them.

#include <algorithm>
#include <optional>

#include "dataplane/inspect/reader.hpp"

namespace flowtab::inspect {

/// In any case of letters.
inline bool has_prefix(std::string_view text, std::string_view lower_case_prefix) {
  return text.size() >= lower_case_prefix.size() &&
         std::equal(lower_case_prefix.begin(), lower_case_prefix.end(), text.begin(),
                    [](char lower, char c) { return (c | 0x20) == lower; });
}

/// What follows the name and any blanks, if the line has that name. The name includes its colon.
inline std::optional<std::string_view> field_value(std::string_view line,
                                                   std::string_view lower_case_name) {
  if (!has_prefix(line, lower_case_name)) return std::nullopt;
  return line.substr(std::min(line.find_first_not_of(" \t", lower_case_name.size()), line.size()));
}

struct RequestLine {
  std::string_view method;
  std::string_view target;
  std::string_view version;  ///< such as "1.1"; empty in HTTP/0.9
};

struct StatusLine {
  std::string_view version;
  std::uint16_t status;
  std::optional<std::string_view> reason;
};

constexpr bool is_interim(std::uint16_t status) { return status / 100 == 1; }

/// Whether the stream starts as such a line does.
Match match_method(std::string_view stream);
Match match_status_line(std::string_view stream);

/// These take a line without its end.
std::optional<RequestLine> parse_request_line(std::string_view line);
std::optional<StatusLine> parse_status_line(std::string_view line);

/// As far as whole lines have come.
struct HttpHead {
  std::string_view method;  ///< empty in a response
  std::string_view host;    ///< without its port
  std::string_view user_agent;
  std::uint16_t status = 0;
  std::size_t size = 0;  ///< 0 until its empty line has come
};

/// `yes` as soon as the first line shows it. It reads no further.
Match parse_first_line(std::string_view stream, HttpHead& head);
/// The rest of a head whose first line was `yes`.
void parse_fields(std::string_view stream, HttpHead& head);

/// `yes` once it is all there.
Match match_proxy_header(std::string_view stream, std::size_t& size);

}  // namespace flowtab::inspect
