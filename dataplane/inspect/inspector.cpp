#include "dataplane/inspect/inspector.hpp"

namespace flowtab {
namespace {

// Enough to fill a reassembly buffer four bytes at a time.
constexpr std::uint16_t max_packets_a_side = 4096;
// A greeting and a reply to it, with room for a capture that starts a little late.
constexpr std::uint8_t max_unknown_payloads = 4;
// The longest hello that is reassembled takes 14 Initials, and each may be sent twice. ICE's checks
// before a DTLS hello are about as many.
constexpr std::uint16_t max_datagrams = 64;

}  // namespace

Inspector::Inspector(bool bounded_work)
    : bounded_work_(bounded_work),
      parsers_(static_cast<std::size_t>(
          std::ranges::count_if(protocols_, &inspect::Protocol::has_parser))),
      scratch_(inspect::Reassembly::capacity) {}

bool Inspector::afford(std::uint8_t account, std::int64_t nanoseconds) {
  if (!bounded_work_) return true;
  if (gives_up_) return false;
  gives_up_ = !work_.try_to_spend(account, nanoseconds, clock_);
  stats_.over_work_budget[account] += gives_up_ ? 1 : 0;
  return !gives_up_;
}

// A look at a side's first payload is free, since until then nobody knows whose budget it is.
bool Inspector::inspect(Conversation& flow, const Observation& packet, bool from_initiator) {
  const Context at{flow, flow.sides[packet.segment.side], packet, from_initiator};
  const std::uint32_t size = packet.detail.captured;
  clock_ = packet.clock;
  if (++at.side.packets > max_packets_a_side) {
    stats_.over_flow_budget += at.side.searching ? 0 : 1;
    finish(at.side);
  } else if (!at.side.has_sent || afford(at.account(), 60 + (size / 8))) {
    at.is_datagram() ? inspect_datagram(at) : inspect_segment(at);
    at.side.has_sent = at.side.has_sent || size != 0;
  }
  if (std::exchange(gives_up_, false)) {
    for (Side& side : flow.sides) finish(side);
  }
  if (!std::exchange(has_names_in_hand_, false)) return false;
  store_.release(flow.names);
  flow.names = store_.put(in_hand_);
  flow.protocol = in_hand_.protocol;
  return true;
}

// Parsers come before signatures. One that only wants to see more does not keep the others waiting.
auto Inspector::offer(const Context& at, Bytes bytes, std::uint32_t seq) -> Verdict {
  const PacketDetail& detail = at.packet.detail;
  const bool datagram = at.is_datagram();
  const inspect::Payload payload{
      bytes,
      bytes.size() + (detail.length - std::min<std::uint32_t>(detail.length, detail.captured)),
      at.packet.ports[0],
      at.packet.ports[1],
      datagram,
      at.from_initiator,
      datagram ? !at.side.has_sent : at.side.at_syn};
  inspect::Reading reading(*this, at.flow, at.packet.segment.side, payload);
  reading.seq = seq;
  reading.ack = at.packet.segment.ack;
  // A body may hold anything, so only the connection's own protocol looks for its next request.
  const bool own_only = seeks_request(at);
  Verdict verdict{{Progress::Kind::unknown}};
  for (std::size_t i = 0; i < parsers_; ++i) {
    const inspect::Parser parser =
        datagram ? protocols_[i].read_datagram : protocols_[i].read_stream;
    if (parser == nullptr || (own_only && i + 1 != at.flow.protocol)) continue;
    reading.protocol_ = static_cast<std::uint8_t>(i + 1);
    const Progress progress = parser(reading);
    if (reading.claimed_ || progress.kind > Progress::Kind::needs_more) {
      return {progress, reading.claimed_};
    }
    verdict.kind = std::max(verdict.kind, progress.kind);
  }
  const Verdict told = try_signatures(at, payload);
  return has_names_in_hand_ || told.kind != Progress::Kind::unknown ? told : verdict;
}

// A stream that a signature told goes on as an unknown one, since it may turn to TLS.
auto Inspector::try_signatures(const Context& at, const inspect::Payload& payload) -> Verdict {
  using Kind = Progress::Kind;
  if (at.flow.protocol > parsers_ && payload.is_datagram) {
    const inspect::Protocol& known = protocols_[at.flow.protocol - 1U];
    if (known.tells_datagram != nullptr && known.tells_datagram(payload)) {
      return {{known.precedes_others ? Kind::needs_more : Kind::done}};
    }
  }
  if (at.flow.protocol != 0 || at.side.false_starts >= max_unknown_payloads)
    return {{Kind::unknown}};
  for (std::size_t i = parsers_; i < protocols_.size(); ++i) {
    const inspect::Protocol& each = protocols_[i];
    const inspect::Signature tells = payload.is_datagram ? each.tells_datagram : each.tells_stream;
    if (tells == nullptr || !tells(payload)) continue;
    names_for(at.flow, static_cast<std::uint8_t>(i + 1));
    if (payload.is_datagram) return {{each.precedes_others ? Kind::needs_more : Kind::done}};
    break;
  }
  return {{Kind::unknown}};
}

void Inspector::inspect_datagram(const Context& at) {
  const PacketDetail& detail = at.packet.detail;
  const Progress::Kind kind = offer(at, {detail.payload, detail.captured}, 0).kind;
  if (kind == Progress::Kind::done ||
      (kind == Progress::Kind::unknown && ++at.side.false_starts >= max_unknown_payloads)) {
    finish(at.side);
  } else if (at.side.packets >= max_datagrams) {
    stats_.over_flow_budget += pool_.find(at.side.buffer) != nullptr ? 1U : 0U;
    finish(at.side);
  }
}

void Inspector::finish(Side& side) {
  side.done = true;
  pool_.give_back(side.buffer);
}

void Inspector::forget(Conversation& flow) {
  for (Side& side : flow.sides) pool_.give_back(side.buffer);
  store_.release(flow.names);
  store_.release(flow.inherited);
  flow = {};
}

// What a parser finds outranks what a signature told.
Names& Inspector::names_for(Conversation& flow, std::uint8_t protocol) {
  if (!std::exchange(has_names_in_hand_, true)) {
    if (flow.names != 0) {
      store_.get(flow.names, in_hand_);
    } else {
      in_hand_.clear();
    }
  }
  if (in_hand_.protocol == 0 || (in_hand_.protocol > parsers_ && protocol <= parsers_)) {
    in_hand_.protocol = protocol;
    ++stats_.flows[protocol];
  }
  return in_hand_;
}

void Inspector::read_stats(InspectionStats& stats) {
  stats_.over_memory_budget = pool_.misses();
  name_counts_.copy_leading(stats_.leading);
  stats = stats_;
}

}  // namespace flowtab
