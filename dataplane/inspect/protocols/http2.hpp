#pragma once

// HTTP/2 in the clear: RFC 9113, sections 3.3 to 6, and for the Upgrade RFC 7540, section 3.2.
// The flow's memo is the stream of its first request.

#include <algorithm>
#include <charconv>

#include "dataplane/inspect/messages/hpack.hpp"
#include "dataplane/inspect/protocols/http.hpp"

namespace flowtab::inspect {
namespace http2 {

constexpr std::string_view preface = "PRI * HTTP/2.0\r\n\r\nSM\r\n\r\n";
constexpr std::size_t frame_header_size = 9;

struct Frame {
  std::size_t size;
  std::uint8_t type;
  std::uint8_t flags;
  std::uint32_t stream;
  Bytes payload;  ///< as much as has come

  bool has(unsigned flag) const { return (flags & flag) != 0; }
  bool is_whole() const { return payload.size() == size; }
  bool has_fields() const {
    return type == NGHTTP2_HEADERS || type == NGHTTP2_PUSH_PROMISE || type == NGHTTP2_CONTINUATION;
  }

  /// The payload without padding, priority and promised stream.
  Bytes fields() const {
    if (type == NGHTTP2_CONTINUATION) return payload;
    Reader rest(payload);
    const std::size_t padding = has(NGHTTP2_FLAG_PADDED) ? rest.u8() : 0;
    if (type == NGHTTP2_PUSH_PROMISE) rest.take(4);
    if (type == NGHTTP2_HEADERS && has(NGHTTP2_FLAG_PRIORITY)) rest.take(5);
    const std::size_t arrived_padding = padding - std::min(padding, size - payload.size());
    return rest.take(rest.rest().size() - std::min(arrived_padding, rest.rest().size()));
  }
};

/// Takes a frame off the stream if its header has come.
inline std::optional<Frame> next_frame(Bytes& stream) {
  if (stream.size() < frame_header_size) return std::nullopt;
  Reader header(stream);
  Frame frame{header.number(3),
              header.u8(),
              header.u8(),
              static_cast<std::uint32_t>(header.number(4) & 0x7fffffffU),
              {}};
  frame.payload = header.take(std::min(frame.size, header.rest().size()));
  stream = header.rest();
  return frame;
}

/// A server starts with SETTINGS. An empty one could be any protocol's small number, so unless
/// HTTP/2 is `expected` the frame after it must fit too.
inline Match match_settings(Bytes stream, bool expected) {
  using namespace std::string_view_literals;
  const std::string_view text = as_text(stream);
  const std::string_view after_length = text.substr(std::min<std::size_t>(3, text.size()));
  const Match match =
      std::min(match_prefix(text, "\0\0"sv), match_prefix(after_length, "\4\0\0\0\0\0"sv));
  if (match != Match::yes) return match;
  const auto settings = next_frame(stream);
  if (!settings || settings->size % 6 != 0) return Match::no;
  if (expected) return Match::yes;
  if (settings->size != 0) {
    if (!settings->is_whole()) return Match::needs_more;
    const std::uint16_t first = Reader(settings->payload).u16();
    return (first >= 1 && first <= 9) || first >= 0xf000 ? Match::yes : Match::no;
  }
  const auto next = next_frame(stream);
  if (!next) return Match::needs_more;
  const bool fits =
      next->type == NGHTTP2_HEADERS
          ? next->stream % 2 == 1 && next->size != 0 && next->size <= 16384
          : next->stream == 0 && ((next->type == NGHTTP2_SETTINGS && next->size % 6 == 0) ||
                                  (next->type == NGHTTP2_WINDOW_UPDATE && next->size == 4) ||
                                  (next->type == NGHTTP2_PING && next->size == 8));
  return fits ? Match::yes : Match::no;
}

/// What one header block says.
struct Head {
  std::uint32_t stream = 0;  ///< 0 in a PUSH_PROMISE, which is no request of the client's
  std::string_view method;
  std::string_view authority;
  std::string_view user_agent;
  std::uint16_t status = 0;

  void add(const HeaderField& field) {
    const auto& [name, value] = field;
    if (name == ":method") method = value;
    if (name == ":authority" || (name == "host" && authority.empty())) authority = value;
    if (name == "user-agent" && user_agent.empty()) user_agent = value;
    if (name == ":status" && value.size() == 3)
      std::from_chars(value.data(), value.data() + value.size(), status);
  }

  /// RFC 3986, section 3.2.
  std::string_view host() const {
    const std::string_view name = authority.substr(authority.rfind('@') + 1);
    if (name.starts_with('[')) return name.substr(0, name.find(']') + 1);
    return name.find(':') == name.rfind(':') ? name.substr(0, name.find(':')) : name;
  }
};

/// True if the side has no more to tell.
inline bool take_head(Reading& at, const Head& head) {
  if (head.stream % 2 == 0) return false;  // pushed by the server
  Names& names = at.names();
  Conversation& flow = at.flow;
  if (!head.method.empty()) {
    if (flow.has_request) return true;
    if (flow.has_response && flow.memo != head.stream) names.http_status = 0;
    flow.has_request = true;
    flow.memo = head.stream;
    // As in HTTP/1, so that a method cannot hold an address.
    const auto in_method = [](char c) { return (c >= 'A' && c <= 'Z') || c == '-' || c == '_'; };
    if (std::ranges::all_of(head.method, in_method)) set_text(names.http_method, head.method);
    set_text(names.software, head.user_agent);
    at.set_server_name(head.host());
    return true;
  }
  if (names.http_status >= 200) return true;  // that of a CONNECT
  // Where the request was not seen, the first stream to be answered stands for it.
  if (head.status < 100 || (flow.memo != 0 && flow.memo != head.stream)) return false;
  flow.has_response = true;
  flow.memo = head.stream;
  names.http_status = head.status;
  return head.status >= 200;
}

/// From the side's first header block on, since each may refer to those before it. Not inlined, to
/// keep the decoder's memory out of the stack frame of every other payload.
[[gnu::noinline]] inline Progress::Kind read_heads(Reading& at, Bytes stream) {
  using Kind = Progress::Kind;
  const std::size_t size = at.payload.bytes.size();
  const bool no_more_will_come = size < at.payload.length || size >= Reassembly::capacity;
  HeaderDecoder decoder;
  Head head;
  while (const auto frame = next_frame(stream)) {
    if (!frame->is_whole() && !no_more_will_come) break;
    if (!frame->has_fields()) continue;
    Bytes fields = frame->fields();
    if (!at.afford(500 + (20 * static_cast<std::int64_t>(fields.size())))) return Kind::done;
    if (frame->type != NGHTTP2_CONTINUATION) head = {};
    if (frame->type == NGHTTP2_HEADERS) head.stream = frame->stream;
    const bool ends = frame->has(NGHTTP2_FLAG_END_HEADERS) && frame->is_whole();
    while (const auto field = decoder.next(fields, ends)) head.add(*field);
    if (!decoder.ok() || !frame->is_whole()) {
      if (!head.authority.empty() || head.status != 0) take_head(at, head);
      return Kind::done;
    }
    if (ends && take_head(at, head)) return Kind::done;
  }
  return Kind::needs_more;
}

inline bool names_h2c_upgrade(std::string_view head) {
  constexpr std::string_view name = "upgrade:";
  for (auto at = head.find("h2c"); at != std::string_view::npos; at = head.find("h2c", at)) {
    const std::string_view start = head.substr(head.rfind('\n', at) + 1, name.size());
    if (std::ranges::equal(start, name, [](char c, char lower) { return (c | 0x20) == lower; }))
      return true;
    at = head.find('\n', at);
  }
  return false;
}

}  // namespace http2

inline Progress read_http2(Reading& at) {
  using Kind = Progress::Kind;
  Bytes stream = at.payload.bytes;
  if (stream[0] == 0) {
    const bool expected =
        at.flow.protocol != 0 && protocol_by_number(at.flow.protocol).read_stream == read_http2;
    const bool goes_on = expected && at.side.anchored && !at.side.searching && !at.payload.is_first;
    const Match match = goes_on ? Match::yes : http2::match_settings(stream, expected);
    if (match != Match::yes) return {match == Match::no ? Kind::unknown : Kind::needs_more};
  } else {
    const Match match = match_prefix(at.payload.text(), http2::preface);
    if (match != Match::yes) return {match == Match::no ? Kind::unknown : Kind::needs_more};
    stream = stream.subspan(http2::preface.size());
  }
  at.take_over();
  // After an Upgrade or a CONNECT, the first request was HTTP/1's.
  if (at.payload.bytes[0] != 0 && at.flow.has_request) return {Kind::done};
  for (Bytes rest = stream; const auto frame = http2::next_frame(rest); stream = rest) {
    if (frame->has_fields()) return {http2::read_heads(at, stream)};
    if (!frame->is_whole()) break;
  }
  if (!stream.empty()) return {Kind::needs_more};
  // A connection may idle before its first request, and needs no buffer for that.
  at.side.false_starts = 0;
  return {Kind::preamble, at.payload.bytes.size()};
}

/// HTTP/1, but a side stays open after a head that offers or grants the Upgrade to HTTP/2.
inline Progress read_http_until_upgrade(Reading& at) {
  using Kind = Progress::Kind;
  const Progress progress = read_http(at);
  if (progress.kind != Kind::done) return progress;
  const std::string_view stream = at.payload.text();
  HttpHead head{};
  head.size = progress.size;
  if (stream.starts_with("HTTP/1.1 101") && parse_first_line(stream, head) == Match::yes) {
    parse_fields(stream, head);
    if (head.size == 0) return {Kind::needs_more};
  }
  if (!http2::names_h2c_upgrade(stream.substr(0, head.size))) return progress;
  if (head.status == 101) at.flow.memo = 1;
  return {Kind::preamble, head.size};
}

}  // namespace flowtab::inspect
