#include "dataplane/connections/follower.hpp"

#include "dataplane/connections/datagram_connection.hpp"
#include "dataplane/connections/service_signatures.hpp"
#include "dataplane/connections/session_packet.hpp"

namespace flowtab::zeek {
namespace {

// A flood's SYNs may carry a few bytes, which must not cost a session each. A request is longer.
bool is_padded_syn(const Arrival& segment) {
  return segment.has(tcp_flag::syn) && segment.payload.size() < 16;
}

}  // namespace

Follower::Follower(const MeterOptions& options, RowRing& rows)
    : rows_(rows), sessions_(options, rows), report_interval_(options.open_conn_interval) {
  if (options.prefault) holes_.prefault();
}

void Follower::begin(Connection& connection, const Arrival& first) {
  using Kind = Connection::Kind;
  connection = {};
  connection.originator = static_cast<std::uint8_t>(first.sender);
  connection.first_time = connection.last_time = first.time;
  connection.opened = first.clock;
  connection.due = connection.report_at = first.clock + report_interval_;
  connection.serial = connections_++;

  const std::uint8_t proto = first.key.proto();
  const bool from_server = proto == ip_proto::tcp
                               ? comes_from_tcp_server(first)
                               : proto == ip_proto::udp && comes_from_udp_server(first);
  if (from_server && !first.key.is_broadcast(1 - first.sender)) connection.flip();
  if (proto == ip_proto::tcp) {
    connection.kind = Kind::tcp;
  } else if (proto == ip_proto::udp) {
    connection.kind = udp_kind(first.key.port(connection.originator ^ 1U));
  } else if (ip_proto::is_icmp(proto)) {
    connection.kind = Kind::icmp;
  }
  follow(connection, first);
  connection.has_one_packet = true;
}

void Follower::follow(Connection& connection, const Arrival& packet) {
  connection.seen = packet.clock;
  if (packet.headers.later_fragment) [[unlikely]] {
    follow_fragment(connection, packet);
    return;
  }
  connection.has_one_packet = false;
  Side& side = connection.sides[connection.role_of(packet.sender)];
  ++side.packets;
  side.ip_bytes += packet.ip_bytes;

  bool has_news = packet.length != 0;
  std::int64_t payload_at = 1;
  if (connection.kind == Connection::Kind::tcp) {
    const SegmentPlace place = follow_segment(connection, packet, holes_);
    payload_at = place.payload_at;
    connection.is_one_exchange = packet.has(tcp_flag::syn) && connection.history.view() == "Sh";
    has_news =
        (has_news && payload_at >= 1 && !packet.has(tcp_flag::rst) && !is_padded_syn(packet)) ||
        (connection.has_session &&
         (place.passes_hole || packet.has(tcp_flag::fin | tcp_flag::rst)));
  } else {
    follow_datagram(connection, packet);
    connection.is_one_exchange = connection.kind == Connection::Kind::dns &&
                                 connection.sides[0].packets == 1 &&
                                 connection.sides[1].packets == 1;
    has_news = has_news && connection.kind < Connection::Kind::icmp;
  }
  if (!has_news) return;
  if (connection.session.wants_packets()) analyse(connection, packet, payload_at);
  if (connection.payloads_to_match != 0) tell_service(connection, packet, payload_at);
}

// Zeek sees a datagram when its last fragment has come. UDP's first one has told the whole length.
void Follower::follow_fragment(Connection& connection, const Arrival& fragment) {
  using Kind = Connection::Kind;
  if (connection.has_one_packet) connection.first_time = fragment.time;
  connection.last_time = fragment.time;
  if (fragment.key.proto() == ip_proto::udp) return;
  Side& side = connection.sides[connection.role_of(fragment.sender)];
  side.ip_bytes += fragment.length;
  if (connection.kind == Kind::icmp) side.sent += fragment.length;
  if (connection.kind == Kind::tcp) follow_tcp_fragment(side, fragment, holes_);
}

void Follower::analyse(Connection& connection, const Arrival& packet, std::int64_t payload_at) {
  const ConnectionId id = id_of(connection, packet.key);
  const unsigned role = connection.role_of(packet.sender);
  SessionPacket shown{id,          connection.services, role, packet.payload, packet.length,
                      packet.time, packet.clock};
  if (connection.kind == Connection::Kind::tcp) {
    const auto offset_of = [](std::int64_t position) {
      return static_cast<std::uint64_t>(std::max<std::int64_t>(position - 1, 0));
    };
    shown.offset = offset_of(payload_at);
    shown.acknowledged = offset_of(acknowledged_payload(connection, 1 - role));
    shown.fin = packet.has(tcp_flag::fin);
    shown.reset = packet.has(tcp_flag::rst);
    shown.from_start = connection.sides[role].has_syn;
    if (shown.reset || payload_at < 1) {
      shown.payload = {};
      shown.length = 0;
    }
  }
  connection.has_session = true;
  sessions_.see(connection.session, shown);
}

void Follower::tell_service(Connection& connection, const Arrival& packet,
                            std::int64_t payload_at) {
  if (packet.payload.empty()) return;
  --connection.payloads_to_match;
  const unsigned role = connection.role_of(packet.sender);
  const Side& side = connection.sides[role];
  const bool tcp = connection.kind == Connection::Kind::tcp;
  // Zeek names no stream of which it sees only one direction.
  if (tcp && connection.sides[1 - role].phase == Phase::silent) return;
  if (connection.services.empty()) {
    const bool is_first = tcp ? side.has_syn && payload_at == 1 : side.packets == 1;
    const std::optional<Service> service = match_service(packet, role == 0, is_first);
    if (!service) return;
    connection.services.add(*service);
    if (service == Service::ssh || service == Service::ftp) {
      connection.interactive = true;
      set_tcp_timeouts(connection);
    }
  }
  connection.payloads_to_match = 0;
}

bool Follower::catch_up(Connection& connection, KeyView key, std::int64_t now) {
  const std::int64_t end = std::min(connection.quiet_at(), connection.ends_at);
  for (; connection.report_at <= now && connection.report_at < end;
       connection.report_at += report_interval_) {
    if (!connection.terminated) put_row(connection, id_of(connection, key), true);
  }
  connection.end_at(connection.ends_at);
  return now >= end;
}

void Follower::end(Connection& connection, KeyView key, std::int64_t now) {
  const ConnectionId id = id_of(connection, key);
  if (connection.has_session) sessions_.end(connection.session, id, connection.services, now);
  for (Side& side : connection.sides) holes_.forget(side);
  put_row(connection, id, false);
}

ConnectionId Follower::id_of(const Connection& connection, KeyView key) const {
  return {uids_(connection.serial), key.tuple_from(connection.originator)};
}

void Follower::put_row(const Connection& connection, const ConnectionId& id, bool still_open) {
  const bool tcp = connection.kind == Connection::Kind::tcp;
  const auto bytes = [&](unsigned role) {
    return tcp ? tcp_payload_bytes(connection, role)
               : static_cast<std::uint64_t>(connection.sides[role].sent);
  };
  const auto& [originator, responder] = connection.sides;
  rows_.put(ConnRow{
      .id = id,
      .time = connection.first_time,
      .duration = connection.last_time - std::min(connection.last_time, connection.first_time),
      .missed_bytes = connection.missed_bytes,
      .bytes = {bytes(0), bytes(1)},
      .packets = {originator.packets, responder.packets},
      .ip_bytes = {originator.ip_bytes, responder.ip_bytes},
      .history = connection.history,
      .services = connection.services,
      .state = tcp ? tcp_conn_state(connection) : datagram_conn_state(connection),
      .still_open = still_open});
}

}  // namespace flowtab::zeek
