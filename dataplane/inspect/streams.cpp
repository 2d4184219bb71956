// The Inspector's part for TCP: finds where a message starts, and joins its segments.

#include "dataplane/inspect/inspector.hpp"

namespace flowtab {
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
    at.side.anchored = at.side.at_syn = true;
  }
  if (detail.captured == 0) return;
  if (at.side.searching && pool_.find(at.side.buffer) == nullptr) {
    if (at.side.started && static_cast<std::int32_t>(seq - at.side.start) < 0) return;
    at.side.started = false;
    at.side.anchored = true;
  }
  if (!at.side.started) move_start(at.side, seq);
  Bytes piece(detail.payload, detail.captured);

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
    if (buffer->empty()) pool_.give_back(side.buffer);
  }
  side.start = start;
  side.started = true;
  side.at_syn = false;
}

// `rest` is what lies there, unless the buffer has it.
void Inspector::start_anew(const Context& at, std::uint32_t start, Bytes rest) {
  at.side.anchored = true;
  move_start(at.side, start);
  if (const inspect::Reassembly* buffer = pool_.find(at.side.buffer)) rest = buffer->start();
  if (!rest.empty()) follow_stream(at, start, rest);
}

void Inspector::keep(const Context& at, std::uint32_t seq, Bytes piece) {
  if (pool_.find(at.side.buffer) == nullptr) at.side.buffer = pool_.take(at.account());
  pool_.find(at.side.buffer)->add(seq - at.side.start, piece);
}

// A piece that starts a message is read where it lies, and copied only if more must follow.
void Inspector::follow_stream(const Context& at, std::uint32_t seq, Bytes piece) {
  using Kind = Progress::Kind;
  Side& side = at.side;
  const bool in_place = seq == side.start && pool_.find(side.buffer) == nullptr;
  if (!in_place) keep(at, seq, piece);
  const Bytes stream = in_place ? piece : pool_.find(side.buffer)->start();
  const bool extends = seq - side.start < stream.size();
  if (!extends && side.anchored) return;
  // All of the stream is read again, and may be moved.
  if (!in_place && !afford(at.account(), 500 + static_cast<std::int64_t>(stream.size() / 8)))
    return;
  const Verdict verdict = extends ? offer(at, stream, side.start) : Verdict{{Kind::unknown}};

  if (verdict.kind == Kind::needs_more) {
    if (in_place) keep(at, seq, piece);
    if (verdict.claimed) pool_.expect_name(side.buffer, in_hand_.protocol);
    if (stream.size() < inspect::Reassembly::capacity) return;
    ++stats_.over_flow_budget;
    finish(side);
  } else if (verdict.kind == Kind::unknown && seeks_request(at)) {
    const bool may_start_one = seq != side.start;
    pool_.give_back(side.buffer);
    side.start = seq;
    side.started = may_start_one;
    if (may_start_one) follow_stream(at, seq, piece);
  } else if (verdict.kind == Kind::done ||
             ++side.false_starts > max_false_starts * (side.anchored ? 1 : 2)) {
    finish(side);
  } else if (verdict.kind == Kind::preamble) {
    const auto next = static_cast<std::uint32_t>(side.start + verdict.size);
    start_anew(at, next, in_place ? piece.subspan(next - seq) : Bytes{});
  } else {
    recover(at, seq, piece, in_place);
  }
}

// No protocol knows the stream as it stands.
void Inspector::recover(const Context& at, std::uint32_t seq, Bytes piece, bool in_place) {
  Side& side = at.side;
  if (side.anchored) {  // another message may start with this piece, or after it
    start_anew(at, seq != side.start ? seq : seq + static_cast<std::uint32_t>(piece.size()), {});
  } else if (seq != side.start && piece.size() > 5 && starts_message(offer(at, piece, seq))) {
    move_start(side, seq);
    side.anchored = true;
    follow_stream(at, seq, piece);
  } else if (in_place) {
    keep(at, seq, piece);  // with no SYN seen, what it continues may be yet to come
  }
}

}  // namespace flowtab
