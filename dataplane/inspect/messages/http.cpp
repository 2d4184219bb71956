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

constexpr std::string_view before_version = "http/";

// As in "HTTP/1.1".
std::string_view version_in(std::string_view word) {
  const auto is_digit = [&](std::size_t at) { return word[at] >= '0' && word[at] <= '9'; };
  const bool sound = word.size() >= 8 && has_prefix(word, before_version) && is_digit(5) &&
                     word[6] == '.' && is_digit(7);
  return sound ? word.substr(5, 3) : std::string_view{};
}

std::optional<std::uint16_t> status_in(std::string_view text) {
  if (text.size() < 3 || text.substr(0, 3).find_first_not_of("0123456789") != npos)
    return std::nullopt;
  return static_cast<std::uint16_t>((100 * (text[0] - '0')) + (10 * (text[1] - '0')) +
                                    (text[2] - '0'));
}

std::string_view without_port(std::string_view host) {
  const std::size_t colon = host.find_last_not_of("0123456789");
  const bool bare_ipv6 = !host.starts_with('[') && host.find(':') != colon;
  return colon != npos && host[colon] == ':' && !bare_ipv6 ? host.substr(0, colon) : host;
}

Match read_status_line(std::string_view stream, HttpHead& head) {
  if (stream.size() < 12) return Match::needs_more;
  const auto status = status_in(stream.substr(9));
  if (stream[8] != ' ' || !status) return Match::no;
  head.status = *status;
  return Match::yes;
}

Match read_request_line(std::string_view stream, HttpHead& head) {
  if (const Match method = match_method(stream); method != Match::yes) return method;
  const std::size_t end = stream.find('\n');
  if (end == npos) return Match::needs_more;
  const auto line = parse_request_line(stream.substr(0, end));
  if (!line || line->target.empty() || (line->version != "1.1" && line->version != "1.0"))
    return Match::no;
  head.method = line->method;
  if (head.method == "CONNECT") head.host = without_port(line->target);
  return Match::yes;
}

}  // namespace

Match match_method(std::string_view stream) {
  constexpr std::size_t longest_method = 15;
  const auto in_method = [](char c) { return (c >= 'A' && c <= 'Z') || c == '-' || c == '_'; };
  const std::string_view start = stream.substr(0, longest_method + 1);
  const auto size =
      static_cast<std::size_t>(std::ranges::find_if_not(start, in_method) - start.begin());
  if (size == stream.size() && size <= longest_method) return Match::needs_more;
  return size < 3 || size > longest_method || stream[size] != ' ' ? Match::no : Match::yes;
}

Match match_status_line(std::string_view stream) {
  if (!has_prefix(stream, before_version.substr(0, stream.size()))) return Match::no;
  if (stream.size() < 8) return Match::needs_more;
  return version_in(stream).empty() ? Match::no : Match::yes;
}

std::optional<RequestLine> parse_request_line(std::string_view line) {
  if (match_method(line) != Match::yes) return std::nullopt;
  const std::string_view method = line.substr(0, line.find(' '));
  const std::string_view rest = trimmed(line.substr(method.size()));
  if (rest.empty()) return std::nullopt;
  const std::size_t last_word = rest.rfind(' ') + 1;
  if (!has_prefix(rest.substr(last_word), before_version)) return RequestLine{method, rest, {}};
  return RequestLine{method, trimmed(rest.substr(0, last_word)),
                     rest.substr(last_word + before_version.size())};
}

std::optional<StatusLine> parse_status_line(std::string_view line) {
  const auto next_word = [](std::string_view text) -> std::optional<std::string_view> {
    const std::size_t space = text.find(' ');
    return space == npos ? std::nullopt : field_value(text.substr(space), "");
  };
  const std::string_view rest = next_word(line).value_or("");
  const auto status = status_in(rest);
  if (version_in(line).empty() || !status) return std::nullopt;
  return StatusLine{version_in(line), *status, next_word(rest)};
}

Match parse_first_line(std::string_view stream, HttpHead& head) {
  Match match = match_prefix(stream, "HTTP/1.");
  if (match == Match::yes) match = read_status_line(stream, head);
  return match == Match::no ? read_request_line(stream, head) : match;
}

void parse_fields(std::string_view stream, HttpHead& head) {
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
    if (has_prefix(line, "host:") && !std::exchange(has_host, true))
      head.host = without_port(trimmed(line.substr(5)));
    if (has_prefix(line, "user-agent:") && head.user_agent.empty())
      head.user_agent = trimmed(line.substr(11));
  }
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
