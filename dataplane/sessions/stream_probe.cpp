#include "dataplane/sessions/stream_probe.hpp"

#include "dataplane/inspect/messages/http.hpp"
#include "dataplane/inspect/messages/tls.hpp"

namespace flowtab::zeek {
namespace {

using inspect::Match;

// A line that starts with a method and goes on for so long is a request's.
constexpr std::size_t longest_undecided = 8 << 10;

// RFC 5246, appendix E.2: its three lengths add up to the record's.
bool is_ssl2_client_hello(inspect::Bytes start) {
  inspect::Reader hello(start);
  const std::size_t size = hello.u16();
  if (size < 0x8000 || hello.u8() != inspect::client_hello) return false;
  const std::uint16_t version = hello.u16();
  std::size_t parts = 9;
  for (int i = 0; i < 3; ++i) parts += hello.u16();
  return hello.ok() && (version == 2 || version >> 8U == 3) && parts == size - 0x8000;
}

// What may come before a protocol in the same segment.
std::size_t preamble_size(std::string_view start) {
  using namespace std::string_view_literals;
  constexpr std::size_t mysql_ssl_request = 36;
  if (start.starts_with("\x20\0\0\1"sv)) return mysql_ssl_request;
  std::size_t size = 0;
  if (inspect::match_proxy_header(start, size) == Match::yes) return size;
  return start.find_first_not_of("\r\n");
}

// Without a version, its line is like that of many other protocols.
bool is_request(const FiveTuple& tuple, std::string_view start, bool is_first) {
  const std::size_t end = start.find('\n');
  if (end == std::string_view::npos) return start.size() >= longest_undecided;
  const auto line = inspect::parse_request_line(start.substr(0, end));
  const bool expected = is_first && (is_http_port(tuple.dst_port) || start.starts_with("GET /"));
  return line && (!line->version.empty() || (expected && line->target.starts_with('/')));
}

bool may_go_on(inspect::Bytes start) {
  const std::string_view text = as_text(start);
  if (inspect::match_hello_record(start) == Match::needs_more) return true;
  return (inspect::match_method(text) != Match::no ||
          inspect::match_status_line(text) != Match::no) &&
         text.find('\n') == std::string_view::npos;
}

// Neither turns into anything that has a log.
bool is_sealed(inspect::Bytes start) {
  return as_text(start).starts_with("SSH-") || (start[0] == 23 && inspect::is_later_record(start));
}

}  // namespace

auto StreamProbe::judge(const FiveTuple& tuple, inspect::Bytes start, bool is_first) -> Finding {
  if (inspect::match_hello_record(start) == Match::yes || is_ssl2_client_hello(start))
    return Finding::tls;
  const std::string_view text = as_text(start);
  if (inspect::match_status_line(text) == Match::yes) return Finding::http_response;
  if (inspect::match_method(text) == Match::yes && is_request(tuple, text, is_first))
    return Finding::http_request;
  return tuple.dst_port == 53 ? Finding::dns : Finding::nothing;
}

auto StreamProbe::look(const Turn& turn, unsigned side, Piece& piece, std::pmr::string& joined)
    -> Finding {
  pieces_ = std::min<std::uint8_t>(pieces_ + 1, most_pieces);
  std::pmr::string& undecided = undecided_[side];
  if (!undecided.empty() && !piece.missing()) {
    undecided += piece.text();
    if (const Finding found = judge(turn.id.tuple, as_bytes(undecided), !has_sent_[side]);
        found != Finding::nothing) {
      joined = std::move(undecided);
      piece = {as_bytes(joined).data(), joined.size()};
      return found;
    }
    if (may_go_on(as_bytes(undecided))) return Finding::nothing;
  }
  if (!undecided.empty() || piece.missing()) has_sent_[side] = true;
  release(undecided);
  if (turn.id.tuple.dst_port != 53) piece.take(preamble_size(piece.text()));
  if (piece.bytes().empty()) return Finding::nothing;
  const Finding found = judge(turn.id.tuple, piece.bytes(), !has_sent_[side]);
  if (found != Finding::nothing) return found;
  if (may_go_on(piece.bytes()) && turn.shared.memory.has_room()) {
    undecided = piece.text();
  } else {
    has_sent_[side] = true;
  }
  if (is_sealed(piece.bytes())) {
    pieces_ = most_pieces;
    patient_ = false;
  }
  return Finding::nothing;
}

}  // namespace flowtab::zeek
