// The Inspector's part for TCP: finds where a message starts, and joins its segments.

#include "dataplane/inspect/messages/http.hpp"
#include "dataplane/inspect/inspector.hpp"
#include "dataplane/inspect/protocols/ssh.hpp"

namespace flowtab {

using inspect::Match;

namespace {

// STARTTLS comes after a few exchanges in the clear.
constexpr std::uint8_t max_false_starts = 12;

}  // namespace

void Inspector::inspect_segment(const Context& at) {
  const Segment& segment = at.packet.segment;
  const PacketDetail& detail = at.packet.detail;
  const std::uint32_t seq = segment.seq + (segment.has(tcp_flag::syn) ? 1 : 0);
  if (segment.has(tcp_flag::syn) && !at.side.anchored) {
    move_start(at.side, seq);
    at.side.anchored = true;
  }
  if (detail.captured == 0) return;
  if (!at.side.started) move_start(at.side, seq);
  Bytes piece(detail.payload, detail.captured);
  credit_ -= 60 + static_cast<std::int64_t>(piece.size() / 8);

  auto offset = static_cast<std::int32_t>(seq - at.side.start);
  const auto reach = static_cast<std::int32_t>(inspect::Reassembly::capacity);
  if (offset < 0 && offset > -reach && !at.side.anchored) {
    move_start(at.side, seq);
    offset = 0;
  }
  if (offset < 0) {  // all or part of it has been seen
    piece = piece.subspan(std::min<std::size_t>(piece.size(), at.side.start - seq));
    if (!piece.empty()) follow_stream(at, at.side.start, piece);
  } else if (offset < reach) {
    follow_stream(at, seq, piece);
  } else if (++at.side.false_starts > max_false_starts) {  // the hole before it is not being filled
    finish(at.side);
  }
  // The rest of a segment that the capture cut will never come.
  if (detail.captured < detail.length && offset <= 0 && !at.side.done && at.side.buffer != 0)
    finish(at.side);
}

void Inspector::move_start(Side& side, std::uint32_t start) {
  if (inspect::Reassembly* buffer = pool_.find(side.buffer)) {
    buffer->shift(static_cast<std::int32_t>(start - side.start));
    credit_ -= 500;
    if (buffer->empty()) pool_.give_back(side.buffer);
  }
  side.start = start;
  side.started = true;
}

// `rest` is what lies there, unless the buffer has it.
void Inspector::start_anew(const Context& at, std::uint32_t start, Bytes rest) {
  at.side.anchored = true;
  move_start(at.side, start);
  if (const inspect::Reassembly* buffer = pool_.find(at.side.buffer)) rest = buffer->start();
  if (!rest.empty()) follow_stream(at, start, rest);
}

// A piece that starts a message is read where it lies, and copied only if more must follow.
void Inspector::follow_stream(const Context& at, std::uint32_t seq, Bytes piece) {
  using Kind = Progress::Kind;
  Side& side = at.side;
  const auto keep_piece = [&] {
    if (pool_.find(side.buffer) == nullptr) side.buffer = pool_.take();
    pool_.find(side.buffer)->add(seq - side.start, piece);
  };
  const bool in_place = seq == side.start && pool_.find(side.buffer) == nullptr;
  if (!in_place) keep_piece();
  const Bytes stream = in_place ? piece : pool_.find(side.buffer)->start();
  const bool extends = seq - side.start < stream.size();
  if (!extends && side.anchored) return;
  credit_ -= static_cast<std::int64_t>(stream.size() / 8);
  const Progress progress = extends ? read_message(at, stream) : Progress{Kind::unknown};

  if (progress.kind == Kind::needs_more) {
    if (in_place) keep_piece();
    if (at.flow.names != 0) pool_.expect_name(side.buffer);
    if (stream.size() < inspect::Reassembly::capacity) return;
    ++stats_.over_flow_budget;
    finish(side);
  } else if (progress.kind == Kind::done ||
             ++side.false_starts > max_false_starts * (side.anchored ? 1 : 2)) {
    finish(side);
  } else if (progress.kind == Kind::preamble) {
    const auto next = static_cast<std::uint32_t>(side.start + progress.size);
    start_anew(at, next, in_place ? piece.subspan(next - seq) : Bytes{});
  } else if (side.anchored) {  // another message may start with this piece, or after it
    start_anew(at, seq != side.start ? seq : seq + static_cast<std::uint32_t>(piece.size()), {});
  } else if (seq != side.start && piece.size() > 5 &&
             read_message(at, piece).kind != Kind::unknown && at.flow.names != 0) {
    move_start(side, seq);
    side.anchored = true;
    follow_stream(at, seq, piece);
  } else if (in_place) {
    keep_piece();  // with no SYN seen, what it continues may be yet to come
  }
}

auto Inspector::read_message(const Context& at, Bytes stream) -> Progress {
  if (stream[0] >= 20 && stream[0] <= 23) {
    if (const Progress tls = read_tls(at, stream); tls.kind != Progress::Kind::unknown) return tls;
  }
  const Progress text = read_text_protocol(at, inspect::as_text(stream));
  if (text.kind != Progress::Kind::unknown) return text;

  // RFC 1035, section 4.2.2: a length, then the message.
  if (stream.size() < 2) return {Progress::Kind::needs_more};
  inspect::DnsMessage message;
  const Match dns =
      inspect::parse_dns(stream.subspan(2), inspect::Reader(stream).u16(),
                         std::ranges::any_of(at.packet.ports, inspect::is_dns_port), message);
  if (dns == Match::yes) take_dns(at.flow, message);
  if (dns == Match::no) return text;
  return {dns == Match::yes ? Progress::Kind::done : Progress::Kind::needs_more};
}

auto Inspector::read_tls(const Context& at, Bytes stream) -> Progress {
  const Match hello = inspect::match_hello_record(stream);
  if (hello == Match::needs_more) return {Progress::Kind::needs_more};
  if (hello == Match::no && !inspect::is_later_record(stream)) return {Progress::Kind::unknown};
  names_for(at.flow, App::tls);
  Bytes message;
  const Match whole =
      hello == Match::yes ? inspect::first_handshake(stream, scratch_, message) : Match::no;
  if (whole == Match::needs_more) return {Progress::Kind::needs_more};
  // With no SYN seen, this may be a later part of a hello whose start is yet to come.
  constexpr std::size_t least_hello = 42;
  if (stream[0] == 22 && !at.side.anchored &&
      (whole == Match::no || message.size() < least_hello)) {
    return {Progress::Kind::unknown};
  }
  if (whole == Match::yes) take_hello(at.flow, message, App::tls);
  return {Progress::Kind::done};
}

auto Inspector::read_text_protocol(const Context& at, std::string_view stream) -> Progress {
  using Kind = Progress::Kind;
  std::size_t size = 0;
  const Match proxy = inspect::match_proxy_header(stream, size);
  if (proxy != Match::no) return {proxy == Match::yes ? Kind::preamble : Kind::needs_more, size};

  std::string_view banner;
  const Match ssh = inspect::parse_ssh_banner(stream, banner);
  if (ssh == Match::yes) {
    Names& names = names_for(at.flow, App::ssh);
    if (at.from_initiator || names.software.empty()) inspect::set_text(names.software, banner);
    return {Kind::done};
  }

  inspect::HttpHead head;
  const Match http = inspect::parse_http(stream, head);
  if (http != Match::yes)
    return {std::max(http, ssh) == Match::no ? Kind::unknown : Kind::needs_more};
  credit_ -= 300 + static_cast<std::int64_t>(std::min<std::size_t>(stream.size(), 4096));
  Names& names = names_for(at.flow, App::http);
  bool tunnel = head.method == "CONNECT";
  if (head.method.empty()) {
    const bool interim = head.status < 200 && head.status != 101;
    if (names.http_status < 200) names.http_status = head.status;
    tunnel = interim || (names.http_method.view() == "CONNECT" && names.ja4.empty());
    if (!tunnel) return {Kind::done};
  } else if (!at.flow.has_request) {
    names.http_method.assign(head.method);
    inspect::set_text(names.software, head.user_agent);
    inspect::set_text(names.server_name, head.host, inspect::Case::lower);
    if (head.size != 0) set_server_name(names, head.host);
    at.flow.has_request = head.size != 0;
  }
  if (head.size == 0) return {Kind::needs_more};
  return {tunnel ? Kind::preamble : Kind::done, head.size};
}

}  // namespace flowtab
