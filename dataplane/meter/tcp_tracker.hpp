#pragma once

// The group `tcp`: round trips at the handshake, and retransmissions.

#include "dataplane/meter/tcp_rules.hpp"
#include "record/flow_details.hpp"

namespace flowtab {

/// The three times of a handshake. Where a step was repeated, the answer is timed from the latest
/// repeat before it.
class Handshake {
 public:
  void note(const Segment& segment, std::uint64_t time) {
    if (completed_by(segment)) {
      has_ack_ = time >= last_answer_;
      ack_ = time;
    } else if (segment.has(tcp_flag::syn) && segment.has(tcp_flag::ack)) {
      if (!has_answer_) first_answer_ = time;
      if (!has_ack_) last_answer_ = time;
      has_answer_ = true;
      server_isn_ = segment.seq;
      acknowledged_ = segment.ack;
    } else if (segment.has(tcp_flag::syn) &&
               (!has_answer_ || (!has_syn_ && time <= first_answer_))) {
      has_syn_ = true;
      syn_ = time;
      client_isn_ = segment.seq;
    }
  }

  bool completed_by(const Segment& segment) const {
    return has_answer_ && !has_ack_ && segment.ack == server_isn_ + 1 &&
           segment.seq - acknowledged_ <= 0xffff &&
           (segment.flags & (tcp_flag::syn | tcp_flag::rst | tcp_flag::ack)) == tcp_flag::ack;
  }

  bool is_answered_by(const Segment& segment) const {
    return has_syn_ && segment.ack - client_isn_ - 1 <= 0xffff;
  }
  bool same_answer(const Handshake& other) const {
    return other.has_answer_ && other.server_isn_ == server_isn_;
  }
  bool complete() const { return has_ack_; }

  void describe(TcpHealth& health) const {
    health.has_server_rtt = has_syn_ && has_answer_ && first_answer_ >= syn_ &&
                            acknowledged_ - client_isn_ - 1 <= 0xffff;
    health.server_rtt = first_answer_ - syn_;
    health.has_client_rtt = has_ack_;
    health.client_rtt = ack_ - last_answer_;
  }

 private:
  std::uint64_t syn_ = 0;
  std::uint64_t first_answer_ = 0;
  std::uint64_t last_answer_ = 0;
  std::uint64_t ack_ = 0;
  std::uint32_t client_isn_ = 0;
  std::uint32_t server_isn_ = 0;
  std::uint32_t acknowledged_ = 0;
  bool has_syn_ = false;
  bool has_answer_ = false;
  bool has_ack_ = false;
};

/// Counts the segments that take sequence space and begin below the highest that their side has
/// reached, but for keep-alives.
struct Retransmissions {
  std::array<std::uint32_t, 2> next;
  std::array<std::uint32_t, 2> counts;
  std::array<bool, 2> started;

  void note(const Segment& segment, std::uint32_t payload) {
    const unsigned side = segment.side;
    const bool control = segment.has(tcp_flag::syn | tcp_flag::fin);
    const std::uint32_t end = segment.seq + payload + (control ? 1 : 0);
    if (!std::exchange(started[side], true)) {
      next[side] = end;
      return;
    }
    const auto behind = static_cast<std::int32_t>(next[side] - segment.seq);
    const bool keep_alive = behind == 1 && payload <= 1 && !control && !segment.has(tcp_flag::rst);
    if (end != segment.seq && behind > 0 && !keep_alive) ++counts[side];
    if (static_cast<std::int32_t>(end - next[side]) > 0) next[side] = end;
  }
};

}  // namespace flowtab
