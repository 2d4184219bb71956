#pragma once

#include <map>
#include <optional>

#include "dataplane/meter/meter_options.hpp"
#include "record/flow_record.hpp"
#include "tests/unit/keys.hpp"

namespace flowtab::test {

struct Sent {
  FiveTuple tuple;
  std::int64_t time;
  std::uint8_t flags = tcp_flag::ack;
  std::uint32_t bytes = 40;
  std::uint32_t seq = 0;
  std::uint32_t ack = 0;
};

inline auto key_of(const FiveTuple& t) {
  return std::tuple(t.ipv6, t.src, t.dst, t.src_port, t.dst_port);
}

/// The rules of docs/flows.md for TCP in time order. It keeps every packet of a connection, and
/// works each answer out from them.
class NaiveMeter {
 public:
  explicit NaiveMeter(MeterOptions options) : options_(std::move(options)) {}

  void add(const Sent& sent) {
    const auto key = options_.biflow ? std::min(key_of(sent.tuple), key_of(reversed(sent.tuple)))
                                     : key_of(sent.tuple);
    History& flow = flows_[key];
    if (!flow.packets.empty()) {
      const bool over = sent.time >= quiet_at(flow) || starts_another(flow, sent);
      if (over || sent.time >= too_long_at(flow)) {
        finish(flow, sent.time, EndReason::closed);
        flow.record_start = flow.packets.size();
      }
      if (over) flow = {};
    }
    flow.packets.push_back(sent);
  }

  const std::vector<FlowRecord>& flush(std::int64_t now) {
    for (const auto& [key, flow] : flows_) finish(flow, now, EndReason::shutdown);
    return records_;
  }

 private:
  struct History {
    std::vector<Sent> packets;
    std::size_t record_start = 0;
    std::span<const Sent> record() const { return std::span(packets).subspan(record_start); }
  };

  static bool has(const Sent& sent, unsigned flags) { return (sent.flags & flags) != 0; }

  static unsigned flags_from(const History& flow, const FiveTuple& tuple) {
    unsigned flags = 0;
    for (const Sent& sent : flow.record()) flags |= sent.tuple == tuple ? sent.flags : 0U;
    return flags;
  }

  static const Sent* last_syn_from(const History& flow, const FiveTuple& tuple) {
    const Sent* last = nullptr;
    for (const Sent& sent : flow.packets) {
      if (sent.tuple == tuple && has(sent, tcp_flag::syn)) last = &sent;
    }
    return last;
  }

  // From the first packet, or from a SYN-ACK's acknowledgement.
  static std::optional<std::uint32_t> first_number(const History& flow, const FiveTuple& tuple) {
    for (const Sent& sent : flow.packets) {
      if (&sent != flow.packets.data() && !has(sent, tcp_flag::syn)) continue;
      if (sent.tuple == tuple && !has(sent, tcp_flag::rst)) return sent.seq;
      if (sent.tuple != tuple && has(sent, tcp_flag::ack)) return sent.ack;
    }
    return std::nullopt;
  }

  static bool starts_another(const History& flow, const Sent& sent) {
    if (!has(sent, tcp_flag::syn)) return false;
    const FiveTuple back = reversed(sent.tuple);
    const Sent* theirs = last_syn_from(flow, back);
    const bool answers =
        theirs != nullptr && has(sent, tcp_flag::ack) && sent.ack - theirs->seq <= 65536;
    const bool second_cookie = answers && (flags_from(flow, back) & tcp_flag::ack) == 0;
    if (const Sent* ours = last_syn_from(flow, sent.tuple))
      return ours->seq != sent.seq && !second_cookie;
    if (const auto first = first_number(flow, sent.tuple))
      return *first - sent.seq > 65536 && !second_cookie;
    const unsigned flags = flags_from(flow, back) | flags_from(flow, sent.tuple);
    return !answers && (theirs == nullptr || (flags & (tcp_flag::fin | tcp_flag::rst)) != 0);
  }

  FiveTuple initiator(const History& flow) const {
    const FiveTuple first = flow.packets.front().tuple;
    if (!options_.biflow) return first;
    for (const Sent& sent : flow.packets) {
      if (has(sent, tcp_flag::syn))
        return has(sent, tcp_flag::ack) ? reversed(sent.tuple) : sent.tuple;
    }
    return first.src_port < 1024 && first.dst_port >= 1024 ? reversed(first) : first;
  }

  bool closed(const History& flow) const {
    const unsigned one = flags_from(flow, flow.packets.front().tuple);
    const unsigned other = flags_from(flow, reversed(flow.packets.front().tuple));
    return ((options_.biflow ? one & other : one) & tcp_flag::fin) != 0 ||
           ((one | other) & tcp_flag::rst) != 0;
  }
  std::int64_t quiet_at(const History& flow) const {
    return flow.packets.back().time + (closed(flow)
                                           ? std::min(options_.idle_timeout, options_.close_timeout)
                                           : options_.idle_timeout);
  }
  std::int64_t too_long_at(const History& flow) const {
    return flow.record().front().time + options_.active_timeout;
  }

  void finish(const History& flow, std::int64_t now, EndReason otherwise) {
    FlowRecord& record = records_.emplace_back();
    record.tuple = initiator(flow);
    record.first_time = static_cast<std::uint64_t>(flow.record().front().time);
    record.last_time = static_cast<std::uint64_t>(flow.packets.back().time);
    for (const Sent& sent : flow.record()) {
      const bool forward = sent.tuple == record.tuple;
      ++(forward ? record.packets : record.rev_packets);
      (forward ? record.bytes : record.rev_bytes) += sent.bytes;
      (forward ? record.tcp_flags : record.rev_tcp_flags) |= sent.flags;
    }
    record.end_reason = quiet_at(flow) <= too_long_at(flow) ? EndReason::idle : EndReason::active;
    if (now < std::min(quiet_at(flow), too_long_at(flow))) record.end_reason = otherwise;
    if (closed(flow)) record.end_reason = EndReason::closed;
  }

  MeterOptions options_;
  std::map<decltype(key_of({})), History> flows_;
  std::vector<FlowRecord> records_;
};

}  // namespace flowtab::test
