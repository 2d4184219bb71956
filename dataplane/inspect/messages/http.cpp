#include "dataplane/inspect/messages/http.hpp"

#include <algorithm>
#include <utility>

namespace flowtab::inspect {
namespace {

constexpr auto npos = std::string_view::npos;

std::string_view trimmed(std::string_view text) {
  text.remove_prefix(std::min(text.find_first_not_of(" \t"), text.size()));
  return text.substr(0, text.find_last_not_of(" \t\r") + 1);
}

bool has_name(std::string_view line, std::string_view lower_case_name) {
  return line.size() >= lower_case_name.size() &&
         std::ranges::equal(line.substr(0, lower_case_name.size()), lower_case_name,
                            [](char c, char lower) { return (c | 0x20) == lower; });
}

std::string_view without_port(std::string_view host) {
  const std::size_t colon = host.find_last_not_of("0123456789");
  const bool bare_ipv6 = !host.starts_with('[') && host.find(':') != colon;
  return colon != npos && host[colon] == ':' && !bare_ipv6 ? host.substr(0, colon) : host;
}

Match read_status_line(std::string_view stream, HttpHead& head) {
  if (stream.size() < 12) return Match::needs_more;
  const std::string_view code = stream.substr(9, 3);
  if (stream[8] != ' ' || code.find_first_not_of("0123456789") != npos) return Match::no;
  head.status = static_cast<std::uint16_t>((100 * (code[0] - '0')) + (10 * (code[1] - '0')) +
                                           (code[2] - '0'));
  return Match::yes;
}

Match read_request_line(std::string_view stream, HttpHead& head) {
  constexpr std::size_t longest_method = 15;
  const auto in_method = [](char c) { return (c >= 'A' && c <= 'Z') || c == '-' || c == '_'; };
  const std::string_view start = stream.substr(0, longest_method + 1);
  const auto size =
      static_cast<std::size_t>(std::ranges::find_if_not(start, in_method) - start.begin());
  if (size == stream.size() && size <= longest_method) return Match::needs_more;
  if (size < 3 || size > longest_method || stream[size] != ' ') return Match::no;
  const std::size_t end = stream.find('\n');
  if (end == npos) return Match::needs_more;
  const std::string_view line = trimmed(stream.substr(0, end));
  if (line.size() < size + 10 || !(line.ends_with(" HTTP/1.1") || line.ends_with(" HTTP/1.0"))) {
    return Match::no;
  }
  head.method = line.substr(0, size);
  if (head.method == "CONNECT")
    head.host = without_port(trimmed(line.substr(size, line.size() - size - 9)));
  return Match::yes;
}

}  // namespace

Match parse_http(std::string_view stream, HttpHead& head) {
  Match match = match_prefix(stream, "HTTP/1.");
  if (match == Match::yes) match = read_status_line(stream, head);
  if (match == Match::no) match = read_request_line(stream, head);
  if (match != Match::yes) return match;

  bool has_host = false;
  for (std::size_t end = stream.find('\n'); end != npos;) {
    const std::size_t start = end + 1;
    end = stream.find('\n', start);
    if (end == npos) break;
    const std::string_view line = stream.substr(start, end - start);
    if (line.empty() || line == "\r") {
      head.size = end + 1;
      break;
    }
    if (has_name(line, "host:") && !std::exchange(has_host, true))
      head.host = without_port(trimmed(line.substr(5)));
    if (has_name(line, "user-agent:") && head.user_agent.empty())
      head.user_agent = trimmed(line.substr(11));
  }
  return Match::yes;
}

Match match_proxy_header(std::string_view stream, std::size_t& size) {
  using namespace std::string_view_literals;
  if (stream.starts_with("PROXY ")) {
    constexpr std::size_t longest = 107;
    size = stream.substr(0, longest).find('\n') + 1;
    if (size != 0) return Match::yes;
    return stream.size() < longest ? Match::needs_more : Match::no;
  }
  const Match binary = match_prefix(stream, "\r\n\r\n\0\r\nQUIT\n"sv);
  if (binary != Match::yes || stream.size() < 16) return std::min(binary, Match::needs_more);
  size = 16 + (std::size_t{256} * static_cast<std::uint8_t>(stream[14])) +
         static_cast<std::uint8_t>(stream[15]);
  return size <= stream.size() ? Match::yes : Match::needs_more;
}

}  // namespace flowtab::inspect
