#include "dataplane/connections/tcp_connection.hpp"

#include "dataplane/connections/server_ports.hpp"

namespace flowtab::zeek {
namespace {

constexpr std::uint8_t control_bits = tcp_flag::syn | tcp_flag::fin | tcp_flag::rst;
// A SYN or RST whose number lies further from the stream than this is not believed.
constexpr std::int64_t believable_step = 1 << 20;

// Each role keeps the letters that it has had, as in Zeek.
void swap_sides(Connection& connection) {
  connection.flip();
  std::swap(connection.sides[0], connection.sides[1]);
  std::swap(connection.sides[0].letters, connection.sides[1].letters);
  std::swap(connection.repeats[0], connection.repeats[1]);
}

// A FIN takes a number but is no payload.
std::int64_t short_of_fin(const Connection& connection, unsigned role, std::int64_t position) {
  const Side& side = connection.sides[role];
  if (!side.has_fin) return position;
  return std::min(position, Side::widen(connection.repeats[role].fin_at, side.sent));
}

// Only then do numbers show a loss: a reset, or a side joined in the middle, may have any.
bool has_sound_numbers(const Side& side) {
  return side.phase == Phase::established ||
         (side.phase == Phase::finished && side.earlier_phase == Phase::established);
}

bool has_unacknowledged_data(const Side& side) {
  if (side.ignores_holes || side.furthest <= std::max<std::int64_t>(side.acked, 1)) return false;
  return !side.has_no_data_acked() || side.islands != 0 ||
         side.stream_size() <= StreamHoles::one_sided_after;
}

// A side's end waits for the holes in its data and, unless it resets, for its last acknowledgement.
bool has_more_to_send(const Side& side, const Side& other) {
  if (side.ignores_holes || side.sent < side.contiguous) return false;
  return side.sent > side.contiguous + 1 ||
         (side.phase != Phase::reset && has_unacknowledged_data(other));
}

/// One segment's effects on its connection. The order of the steps sets that of the letters.
class SegmentEffects {
 public:
  SegmentEffects(Connection& connection, const Arrival& segment, StreamHoles& holes)
      : connection_(connection),
        segment_(segment),
        holes_(holes),
        role_(connection.role_of(segment.sender)),
        own_(connection.sides[role_]),
        peer_(connection.sides[1 - role_]) {}

  /// `Settled` is for the common segment: it has no SYN, FIN or RST, and can change no phase.
  template <bool Settled>
  SegmentPlace apply() {
    const bool syn = !Settled && has(tcp_flag::syn);
    const bool reset = !Settled && has(tcp_flag::rst);
    const std::int64_t size = reset ? 0 : std::int64_t{segment_.length};
    const std::int64_t span = size + (syn ? 1 : 0) + (!Settled && has(tcp_flag::fin) ? 1 : 0);
    if (!Settled && starts_numbering()) {
      own_.initial_seq = segment_.seq - (syn ? 0 : 1);
      own_.sent = syn ? span : 1;
      own_.acked = 0;
      own_.has_syn = syn;
    }
    const std::int64_t position = Side::widen(segment_.seq - own_.initial_seq, own_.sent);
    const std::int64_t payload_at = position + (syn ? 1 : 0);

    note_letters<Settled>(position, payload_at + size);
    if (Settled || !own_.closed || !peer_.closed) connection_.last_time = segment_.time;
    const std::int64_t acknowledged = has(tcp_flag::ack) ? take_acknowledgement() : 0;
    advance<Settled>(position + span - own_.sent);
    const bool ends = !Settled && change_phase();

    const bool passes_hole = acknowledged > peer_.contiguous && skip_holes(acknowledged);
    if (!Settled && acknowledged > 1) check_drained(peer_, own_);
    if (size != 0 && position >= 0 && !segment_.headers.cut) {
      holes_.see(own_, payload_at, payload_at + size);
    }
    if constexpr (!Settled) {
      check_drained(own_, peer_);
      if (ends) close(own_, peer_);
      if (came_in_reverse_) swap_sides(connection_);
      set_tcp_timeouts(connection_);
    }
    return {payload_at, passes_hole};
  }

 private:
  bool has(std::uint8_t any_flag) const { return segment_.has(any_flag); }

  bool starts_numbering() const {
    if (own_.phase == Phase::silent) return true;
    if (!has(tcp_flag::syn)) return false;
    if (own_.is_opening()) return segment_.seq != own_.initial_seq;
    // A reset that was the side's first segment may have been forged.
    return !own_.is_ending() || (own_.phase == Phase::reset && own_.earlier_phase == Phase::silent);
  }

  template <bool Settled>
  void note_letters(std::int64_t position, std::int64_t payload_end) {
    if (!Settled && has(control_bits)) {
      note_control_letter(static_cast<std::uint32_t>(position),
                          static_cast<std::uint32_t>(payload_end));
    } else if (segment_.length != 0) {
      connection_.note_first(role_, Letter::data, 'D');
    } else if (has(tcp_flag::ack)) {
      connection_.note_first(role_, Letter::ack, 'A');
    }
    // Nobody needs a window after a reset, or once the other side has finished.
    if (segment_.headers.zero_window && !has(tcp_flag::rst) && own_.phase != Phase::reset &&
        peer_.phase != Phase::finished) [[unlikely]] {
      connection_.note_counted(role_, 'W', connection_.repeats[role_].zero_windows);
    }
  }

  void note_control_letter(std::uint32_t position, std::uint32_t payload_end) {
    Connection::Repeats& last = connection_.repeats[role_];
    const unsigned bits = segment_.flags & control_bits;
    if (bits == tcp_flag::syn) {
      connection_.note_first(role_, Letter::syn, has(tcp_flag::ack) ? 'H' : 'S', position != 0);
    } else if (bits == tcp_flag::fin) {
      connection_.note_first(role_, Letter::fin, 'F', payload_end != last.fin_at);
    } else if (bits == tcp_flag::rst) {
      connection_.note_first(role_, Letter::reset, 'R', position != last.reset_at);
      last.reset_at = position;
    } else if (has(tcp_flag::fin) && has(tcp_flag::rst)) {
      connection_.note_first(role_, Letter::fin_with_reset, 'I');
    } else {
      connection_.note_first(role_, Letter::syn_with_end, 'Q');
    }
    if (!has(tcp_flag::fin)) return;
    own_.has_fin = true;
    last.fin_at = payload_end;
  }

  // Returns the position that it names. A side that was never seen gains no size from it.
  std::int64_t take_acknowledgement() {
    if (peer_.phase == Phase::silent) {
      peer_.initial_seq = segment_.ack - 1;
      peer_.sent = peer_.acked = 0;
      return 0;
    }
    const std::int64_t position = Side::widen(segment_.ack - peer_.initial_seq, peer_.acked);
    const bool left_blank = segment_.ack == 0 && position - peer_.acked > believable_step;
    if (!has(tcp_flag::rst) && !left_blank) peer_.acked = std::max(peer_.acked, position);
    return position;
  }

  // `step` is from the end of all that the side had sent to the end of this segment.
  template <bool Settled>
  void advance(std::int64_t step) {
    own_.awaits_fragments = segment_.fragment && step > 0;
    if constexpr (!Settled) {
      if (has(tcp_flag::syn | tcp_flag::rst) && std::abs(step) > believable_step) return;
      // A capture of only SYNs and FINs shows a stream of up to 4 GB as one step.
      if (has(tcp_flag::fin) && own_.sent == 1) {
        own_.sent += static_cast<std::uint32_t>(step);
        return;
      }
      if (own_.phase == Phase::reset) return;
    }
    if (step > 0) {
      own_.sent += step;
    } else if (segment_.length != 0) {
      connection_.note_counted(role_, 'T', own_.retransmissions);
    }
  }

  // True if the segment ends its side.
  bool change_phase() {
    if (own_.phase == Phase::reset) return false;
    if (own_.phase == Phase::finished) {
      // After both FINs, a reset is no abort.
      if (!has(tcp_flag::rst) || peer_.phase == Phase::finished) return false;
      own_.enter(Phase::reset);
      return !own_.closed;
    }
    const bool was_opening = own_.is_opening();
    if (own_.phase == Phase::silent) {
      enter_first_phase();
    } else if (own_.phase == Phase::midstream && peer_.phase == Phase::silent &&
               has(tcp_flag::syn) && !has(tcp_flag::ack)) {
      own_.enter(Phase::syn_sent);
    }
    if (has(tcp_flag::fin) && (was_opening || !has(tcp_flag::rst))) {
      own_.enter(Phase::finished);
      if (!was_opening && peer_.phase == Phase::reset && peer_.earlier_phase == Phase::finished) {
        peer_.enter(Phase::finished);  // so both FINs came after all
      }
    }
    if (has(tcp_flag::rst)) own_.enter(Phase::reset);
    return has(tcp_flag::fin | tcp_flag::rst);
  }

  void enter_first_phase() {
    if (has(tcp_flag::syn) && role_ == 0) {
      own_.enter(has(tcp_flag::ack) ? Phase::syn_ack_sent : Phase::syn_sent);
    } else if (has(tcp_flag::syn)) {
      answer_syn();
    } else if (has(control_bits) ||
               (role_ == 1 && segment_.length == 0 && peer_.phase == Phase::syn_sent)) {
      // Some servers send a bare ACK before their SYN.
    } else {
      const bool only_syn_was_missed = has(tcp_flag::ack) && peer_.phase == Phase::established;
      own_.enter(only_syn_was_missed ? Phase::established : Phase::midstream);
    }
  }

  void answer_syn() {
    came_in_reverse_ = !has(tcp_flag::ack) && peer_.phase == Phase::syn_ack_sent;
    if (came_in_reverse_ || peer_.phase == Phase::syn_sent) peer_.enter(Phase::established);
    own_.enter(Phase::established);
    const unsigned server = came_in_reverse_ ? 1 - segment_.sender : segment_.sender;
    if (peer_.phase != Phase::midstream && is_interactive_port(segment_.key.port(server))) {
      connection_.interactive = true;
    }
  }

  // What was acknowledged unseen will not be sent again.
  [[gnu::noinline]] bool skip_holes(std::int64_t acknowledged) {
    const unsigned sender = 1 - role_;
    const std::int64_t end = short_of_fin(connection_, sender, acknowledged);
    if (peer_.ignores_holes || end <= peer_.contiguous) return false;
    while (peer_.contiguous < end) {
      const std::int64_t size = holes_.skip_hole(peer_, end);
      if (!has_sound_numbers(own_) || !has_sound_numbers(peer_)) continue;
      connection_.missed_bytes += static_cast<std::uint64_t>(size);
      connection_.note_counted(sender, 'G', connection_.repeats[sender].gaps);
    }
    return true;
  }

  void check_drained(Side& side, const Side& other) {
    if (!side.is_ending() || side.drained || has_more_to_send(side, other)) return;
    side.drained = true;
    if (connection_.close_waits) close(side, other);
  }

  void close(Side& side, const Side& other) {
    connection_.close_waits = has_more_to_send(side, other);
    if (connection_.close_waits || side.closed) return;
    side.closed = true;
    if (side.phase != Phase::reset && !other.closed && other.phase != Phase::silent) return;
    connection_.terminated = true;
    connection_.end_at(segment_.clock + timeout::nanoseconds(timeout::after_close));
  }

  Connection& connection_;
  const Arrival& segment_;
  StreamHoles& holes_;
  unsigned role_;
  Side& own_;
  Side& peer_;
  bool came_in_reverse_ = false;  // the SYN after its SYN-ACK
};

bool is_under_way(const Side& side) {
  return side.phase == Phase::established || side.phase == Phase::midstream;
}

[[gnu::noinline]] SegmentPlace follow_unsettled(Connection& connection, const Arrival& segment,
                                                StreamHoles& holes) {
  // A lone SYN-ACK may be a scanner's. Once traffic follows, it was a server's.
  if (connection.sides[0].phase == Phase::syn_ack_sent && connection.history.view() == "H" &&
      !segment.has(control_bits) && (segment.length != 0 || segment.has(tcp_flag::ack))) {
    connection.history.clear();
    swap_sides(connection);
    connection.note(1, 'H');
  }
  return SegmentEffects(connection, segment, holes).apply<false>();
}

// The originator's SYN, and then its RST with nothing but data between them.
bool was_withdrawn(std::string_view history) {
  if (history.starts_with('^')) history.remove_prefix(1);
  const std::size_t next = history.find_first_of("HAFGIQR");
  return history.starts_with('S') && next != std::string_view::npos && history[next] == 'R';
}

}  // namespace

bool comes_from_tcp_server(const Arrival& segment) {
  const bool syn = segment.has(tcp_flag::syn);
  if (syn && !segment.has(tcp_flag::ack)) return false;
  const std::uint16_t from = segment.key.port(segment.sender);
  const std::uint16_t to = segment.key.port(1 - segment.sender);
  return is_tcp_server_port(from) && (!is_tcp_server_port(to) || (!syn && from < to));
}

bool opens_another(const Connection& connection, const Arrival& segment) {
  const auto& [client, server] = connection.sides;
  const bool answers = segment.has(tcp_flag::ack);
  if (answers && client.phase != Phase::silent) return false;
  if (client.closed || server.closed) return true;
  if (answers) return segment.seq != server.initial_seq;
  const bool follows_its_answer = client.phase == Phase::syn_ack_sent &&
                                  server.phase == Phase::silent &&
                                  segment.seq == server.initial_seq;
  return segment.seq != client.initial_seq && !follows_its_answer;
}

SegmentPlace follow_segment(Connection& connection, const Arrival& segment, StreamHoles& holes) {
  if (segment.has(control_bits) || !is_under_way(connection.sides[0]) ||
      !is_under_way(connection.sides[1])) {
    return follow_unsettled(connection, segment, holes);
  }
  return SegmentEffects(connection, segment, holes).apply<true>();
}

void follow_tcp_fragment(Side& side, const Arrival& fragment, StreamHoles& holes) {
  if (!side.awaits_fragments) return;
  const std::int64_t begin = side.sent;
  side.sent += fragment.length;
  holes.see(side, begin, side.sent);
}

void set_tcp_timeouts(Connection& connection) {
  const auto& [client, server] = connection.sides;
  if ((client.closed || server.closed) &&
      (client.phase == Phase::reset || server.phase == Phase::reset)) {
    connection.quiet_limit = timeout::after_close;
  } else if (connection.interactive) {
    connection.quiet_limit = timeout::interactive;
  } else if (!client.is_opening() || !server.is_opening()) {
    connection.quiet_limit = timeout::tcp;
  }
  if (connection.terminated) return;
  const bool unanswered =
      client.is_opening() && client.earlier_phase == Phase::silent && server.phase == Phase::silent;
  connection.end_at(unanswered ? connection.opened + timeout::nanoseconds(timeout::attempt)
                               : Connection::never);
}

std::int64_t acknowledged_payload(const Connection& connection, unsigned role) {
  return short_of_fin(connection, role, connection.sides[role].acked);
}

std::uint64_t tcp_payload_bytes(const Connection& connection, unsigned role) {
  const Side& side = connection.sides[role];
  // A SYN that met an older connection's ACK, and reset it, has only that connection's numbers.
  const bool met_older = side.phase == Phase::reset && side.earlier_phase == Phase::syn_sent &&
                         connection.sides[1 - role].phase == Phase::silent &&
                         !side.has_no_data_acked();
  return met_older ? 0 : static_cast<std::uint64_t>(side.stream_size());
}

ConnState tcp_conn_state(const Connection& connection) {
  using enum ConnState;
  const Phase client = connection.sides[0].phase;
  const Phase server = connection.sides[1].phase;
  const auto never_opened = [](Phase phase) {
    return phase == Phase::silent || phase == Phase::midstream;
  };
  if (server == Phase::reset) {
    if (never_opened(client)) return rstrh;
    const bool empty = tcp_payload_bytes(connection, 0) + tcp_payload_bytes(connection, 1) == 0;
    return connection.sides[0].is_opening() || (client == Phase::reset && empty) ? rej : rstr;
  }
  switch (client) {
    case Phase::reset:
      if (!never_opened(server)) return rsto;
      return was_withdrawn(connection.history.view()) ? rstos0 : oth;
    case Phase::finished:
      if (server == Phase::finished) return sf;
      return never_opened(server) ? sh : s2;
    default:
      if (server == Phase::finished) return never_opened(client) ? shr : s3;
      if (client == Phase::syn_sent && server == Phase::silent) return s0;
      return client == Phase::established && server == Phase::established ? s1 : oth;
  }
}

}  // namespace flowtab::zeek
