#pragma once

// What the times of a connection's segments say. The two directions may have been stored in any
// mixture, and stamped by two clocks: the stamps are believed until TCP's causality refutes them.

#include <algorithm>
#include <array>

#include "dataplane/meter/tcp_rules.hpp"
#include "record/flow_details.hpp"
#include "support/branch_free.hpp"

namespace flowtab {

/// A packet came at `time`, or up to `error()` before it.
struct Stamp {
  std::uint64_t time;
  std::uint8_t error_bits;

  std::uint64_t error() const {
    return error_bits == 0 ? 0 : std::uint64_t{1} << std::min<unsigned>(error_bits, 60);
  }
  std::uint64_t earliest() const { return time - std::min(time, error()); }
};

/// The three steps of a handshake, in whatever order they are stored. Where a step was repeated,
/// the answer is timed from the latest repeat before it.
class Handshake {
 public:
  /// Whether `note` would learn anything.
  bool is_changed_by(const Segment& segment, Stamp stamp) const {
    if (reported_) return false;
    if (segment.has(tcp_flag::syn)) {
      return segment.has(tcp_flag::ack)
                 ? !complete() || stamp.earliest() <= ack_time_
                 : !has(syn) || !has(answer) || stamp.earliest() <= first_[answer];
    }
    if ((segment.flags & (tcp_flag::rst | tcp_flag::ack)) != tcp_flag::ack) return false;
    if (completes(segment.seq, segment.ack)) return !complete() || stamp.time < ack_time_;
    // The client's first ACK is kept for a SYN-ACK that may yet come.
    if (has_ack_) return segment.ack == ack_number_ && stamp.time < ack_time_;
    if (has(answer)) return follows(segment.seq, acknowledged_);
    return !has(syn) || follows(segment.seq, client_isn_ + 1);
  }

  [[gnu::always_inline]] void note(const Segment& segment, Stamp stamp) {
    if (!settled_ || segment.has(tcp_flag::syn) || stamp.time < ack_time_) learn(segment, stamp);
  }

  /// For two one-way flows: whether the other is of the same connection.
  bool belongs_with(const Handshake& other) const {
    if (reported_ || other.reported_) return false;
    if (has(syn) && other.has(syn) && client_isn_ != other.client_isn_) return false;
    if (has(answer) && other.has(answer)) {
      // With SYN cookies, a repeated SYN may get another answer.
      return server_isn_ == other.server_isn_ || (answers(other) && !other.complete());
    }
    return answers(other) || other.answers(*this);
  }

  /// Gives both what either knows. This one has seen the latest segment.
  void share_with(Handshake& other) {
    if (!has(syn)) {
      take(syn, other);
      client_isn_ = other.client_isn_;
    }
    if (!has(answer)) {
      take(answer, other);
      server_isn_ = other.server_isn_;
      acknowledged_ = other.acknowledged_;
    } else if (other.has(answer) && other.server_isn_ != server_isn_) {
      const Stamp own{last_[answer], error_bits_[answer]};
      take(answer, other);
      repeat(answer, own);
    }
    if (!complete() && other.has_ack_) {
      keep_ack(other.ack_seq_, other.ack_number_, {other.ack_time_, other.ack_error_bits_});
    }
    settle();
    other = *this;
  }

  bool has_answer() const { return has(answer); }

  /// A handshake that is complete belongs to one record only.
  void next_record() { reported_ = reported_ || complete(); }

  /// Whether a step is stamped before the one that it answers.
  bool is_impossible() const {
    return !reported_ && ((answers(*this) && has(syn) && earliest(syn) > first_[answer]) ||
                          (complete() && earliest(answer) > ack_time_));
  }

  void describe(TcpHealth& health) const {
    health.client_rtt = health.server_rtt = 0;
    health.has_server_rtt =
        !reported_ && has(syn) && has(answer) && follows(acknowledged_, client_isn_ + 1) &&
        round_trip(syn, {first_[answer], error_bits_[answer]}, health.server_rtt);
    health.has_client_rtt = !reported_ && complete() &&
                            round_trip(answer, {ack_time_, ack_error_bits_}, health.client_rtt);
  }

  /// From one end to the other and back, in later records too; 0 if it is not known. The client's
  /// segments are enough for it.
  std::uint64_t whole_round_trip() const {
    if (!has(syn) || !has_ack_) return 0;
    const std::uint64_t whole = ack_time_ - std::min(ack_time_, last_[syn]);
    // The wait for a repeated answer is no part of it.
    const std::uint64_t wait = last_[answer] - first_[answer];
    return first_[answer] > last_[syn] && wait < whole ? whole - wait : whole;
  }

 private:
  enum Step : std::uint8_t { syn, answer };

  /// Within an unscaled window, since a SYN may carry data (RFC 7413).
  static bool follows(std::uint32_t number, std::uint32_t start) {
    return number - start <= 0xffff;
  }

  bool has(Step step) const { return repeats_[step] != 0; }
  std::uint64_t earliest(Step step) const {
    return Stamp{first_[step], error_bits_[step]}.earliest();
  }
  bool completes(std::uint32_t seq, std::uint32_t ack) const {
    return has(answer) && ack == server_isn_ + 1 && follows(seq, acknowledged_);
  }
  bool complete() const { return has_ack_ && completes(ack_seq_, ack_number_); }
  bool answers(const Handshake& client) const {
    if (client.has(syn)) return has(answer) && follows(acknowledged_, client.client_isn_ + 1);
    return client.has_ack_ && completes(client.ack_seq_, client.ack_number_);
  }

  [[gnu::noinline]] void learn(const Segment& segment, Stamp stamp) {
    if (!is_changed_by(segment, stamp)) return;
    if (!segment.has(tcp_flag::syn)) {
      keep_ack(segment.seq, segment.ack, stamp);
    } else if (segment.has(tcp_flag::ack)) {
      repeat(answer, stamp);
      server_isn_ = segment.seq;
      acknowledged_ = segment.ack;
    } else {
      repeat(syn, stamp);
      client_isn_ = segment.seq;
      has_ack_ = has_ack_ && follows(ack_seq_, client_isn_ + 1);
    }
    settle();
  }
  void settle() { settled_ = has_ack_ && (!has(answer) || complete()); }

  void repeat(Step step, Stamp stamp) {
    first_[step] = has(step) ? std::min(first_[step], stamp.time) : stamp.time;
    last_[step] = std::max(last_[step], stamp.time);
    error_bits_[step] = std::max(error_bits_[step], stamp.error_bits);
    if (repeats_[step] < 3) ++repeats_[step];
  }
  void take(Step step, const Handshake& other) {
    first_[step] = other.first_[step];
    last_[step] = other.last_[step];
    error_bits_[step] = other.error_bits_[step];
    repeats_[step] = other.repeats_[step];
  }
  void keep_ack(std::uint32_t seq, std::uint32_t ack, Stamp stamp) {
    has_ack_ = true;
    ack_seq_ = seq;
    ack_number_ = ack;
    ack_time_ = stamp.time;
    ack_error_bits_ = stamp.error_bits;
  }

  /// False if the repeat that `reply` follows is not known, or the error may pass a quarter.
  bool round_trip(Step step, Stamp reply, std::uint64_t& value) const {
    const Stamp last{last_[step], error_bits_[step]};
    const bool from_first = repeats_[step] == 2 && last.earliest() > reply.time;
    const std::uint64_t sent = from_first ? first_[step] : last.time;
    if (sent > reply.time) return false;
    value = reply.time - sent;
    return std::max(last.error(), reply.error()) <= value / 4;
  }

  std::array<std::uint64_t, 2> first_{};
  std::array<std::uint64_t, 2> last_{};
  std::uint64_t ack_time_ = 0;
  std::uint32_t client_isn_ = 0;
  std::uint32_t server_isn_ = 0;
  std::uint32_t acknowledged_ = 0;  // by the SYN-ACK
  std::uint32_t ack_seq_ = 0;
  std::uint32_t ack_number_ = 0;
  std::array<std::uint8_t, 2> repeats_{};  // 3 stands for more too
  std::array<std::uint8_t, 2> error_bits_{};
  std::uint8_t ack_error_bits_ = 0;
  bool has_ack_ = false;
  bool reported_ = false;
  bool settled_ = false;  // only a SYN or an earlier ACK can change it
};

/// How far one side has sent and acknowledged, and when it first did.
class Progress {
 public:
  /// For a later record: what lies below `sent` is no new data.
  void resume_at(std::uint32_t sent) {
    started_ = true;
    sent_ = sent;
  }

  [[gnu::always_inline]] void note(const Segment& segment, std::uint32_t payload, Stamp stamp) {
    if (segment.has(tcp_flag::rst)) return;
    const std::uint32_t control = segment.has(tcp_flag::syn | tcp_flag::fin);
    const std::uint32_t end = segment.seq + payload + control;
    const std::uint64_t is_first = mask_if(!started_);
    const std::uint64_t sends = is_first | mask_if(static_cast<std::int32_t>(end - sent_) > 0);
    // Neither a keep-alive, nor data that was sent before.
    const std::uint64_t is_new =
        mask_if((control | (payload >> 1)) != 0) &
        (is_first | mask_if(static_cast<std::int32_t>(segment.seq - sent_) >= 0));
    assign_masked(is_new_, static_cast<std::uint8_t>(is_new), sends);
    assign_masked(sent_, end, sends);
    assign_masked(sent_time_, stamp.earliest(), sends);
    started_ = true;

    const std::uint64_t acks =
        mask_if(segment.has(tcp_flag::ack)) &
        (mask_if(has_acked_ == 0) | mask_if(static_cast<std::int32_t>(segment.ack - acked_) > 0));
    has_acked_ |= static_cast<std::uint8_t>(acks);
    assign_masked(acked_, segment.ack, acks);
    assign_masked(acked_time_, stamp.time, acks);
  }

  /// Whether either side has acknowledged data before the other sent it. Data that the probe
  /// missed shows nothing, since it has no time.
  [[gnu::always_inline]] bool contradicts(const Progress& other) const {
    return (is_ahead_of(other) | other.is_ahead_of(*this)) != 0;
  }

 private:
  [[gnu::always_inline]] std::uint64_t is_ahead_of(const Progress& sender) const {
    // A number that is further ahead than the first packets can reach is a stray.
    return mask_if(acked_ - sender.sent_ <= 1U << 20) & mask_if(acked_time_ < sender.sent_time_) &
           has_acked_ & sender.is_new_;
  }

  std::uint64_t sent_time_ = 0;
  std::uint64_t acked_time_ = 0;
  std::uint32_t sent_ = 0;
  std::uint32_t acked_ = 0;
  bool started_ = false;
  std::uint8_t is_new_ = 0;  // these two are masks
  std::uint8_t has_acked_ = 0;
};

}  // namespace flowtab
