#pragma once

// Zeek's reading of all but TCP: packets between the same ends, with no long pause, are one
// connection.

#include "dataplane/connections/arrival.hpp"
#include "dataplane/connections/connection.hpp"
#include "dataplane/connections/server_ports.hpp"

namespace flowtab::zeek {

inline bool comes_from_udp_server(const Arrival& datagram) {
  return is_udp_server_port(datagram.key.port(datagram.sender)) &&
         !is_udp_server_port(datagram.key.port(1 - datagram.sender));
}

inline Connection::Kind udp_kind(std::uint16_t responder_port) {
  if (has_dns_messages(responder_port)) return Connection::Kind::dns;
  return responder_port == ntp_port ? Connection::Kind::ntp : Connection::Kind::udp;
}

// Between two servers' ports only a message shows which end asked. Zeek has counted that message
// by the time it flips the roles, so it stays with the originator.

inline void follow_dns_message(Connection& connection, unsigned role, const Arrival& message) {
  const std::int64_t age = std::clamp<std::int64_t>((message.clock - connection.opened) / 1'000'000,
                                                    0, timeout::dns_from_start - timeout::dns);
  connection.quiet_limit = timeout::dns_from_start - static_cast<std::uint32_t>(age);
  if (message.payload.size() < 12) return;
  const unsigned responder = connection.originator ^ 1U;
  // RFC 1035, section 4.1.1. The known operations are query, notify and update.
  const unsigned opcode = (message.payload[2] >> 3U) & 15U;
  const bool is_response = (message.payload[2] & 0x80U) != 0;
  if (opcode != 0 && opcode != 4 && opcode != 5 &&
      message.key.port(0) != inspect::netbios_name_port &&
      message.key.port(1) != inspect::netbios_name_port) {
    connection.note_first(0, Letter::unread, 'X');
  } else if (!connection.roles_are_final) {
    connection.roles_are_final = true;
    if (is_response && role == 0 && !message.key.is_multicast(responder)) connection.flip();
  }
}

inline void follow_ntp_message(Connection& connection, unsigned role, const Arrival& message) {
  constexpr unsigned client_mode = 3;  // RFC 5905, section 7.3
  constexpr unsigned server_mode = 4;
  if (connection.roles_are_final || message.payload.size() < 48 ||
      (message.payload[0] & 7U) != (role == 0 ? server_mode : client_mode)) {
    return;
  }
  connection.roles_are_final = true;
  connection.flip();
}

inline void follow_datagram(Connection& connection, const Arrival& datagram) {
  using Kind = Connection::Kind;
  const unsigned role = connection.role_of(datagram.sender);
  connection.last_time = datagram.time;
  if (connection.kind == Kind::other) return;
  connection.sides[role].sent += datagram.length;
  if (connection.kind == Kind::icmp) return;
  connection.note_first(role, Letter::data, 'D');
  if (connection.kind == Kind::dns) follow_dns_message(connection, role, datagram);
  if (connection.kind == Kind::ntp) follow_ntp_message(connection, role, datagram);
}

inline ConnState datagram_conn_state(const Connection& connection) {
  if (connection.kind >= Connection::Kind::icmp) return ConnState::oth;
  if (connection.sides[0].packets == 0) return ConnState::shr;
  return connection.sides[1].packets == 0 ? ConnState::s0 : ConnState::sf;
}

}  // namespace flowtab::zeek
