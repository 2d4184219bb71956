#pragma once

// Which first packets of a flow try a target, and which are replies or parts of something older.

#include "dataplane/meter/service_ports.hpp"
#include "record/five_tuple.hpp"

namespace flowtab {

enum class AttemptKind : std::uint8_t {
  none,
  syn,          ///< its sender's ACK shows that it was answered
  crafted,      ///< FIN, NULL, Xmas or empty UDP, with which no application begins
  ack,          ///< or else a connection under way
  request,      ///< UDP, SCTP or ping: only the answer shows that there was one
  unreachable,  ///< no attempt, but ICMP's refusal of one
};

/// Linux picks its clients' ports from here on, and other systems from higher still.
constexpr std::uint16_t first_ephemeral_port = 32768;

namespace detail {

[[gnu::always_inline]] inline AttemptKind tcp_attempt_kind(const FiveTuple& tuple,
                                                           std::uint8_t flags, std::uint32_t size) {
  constexpr std::uint32_t bare_header = 20;
  if ((flags & tcp_flag::rst) != 0) return AttemptKind::none;
  const bool syn = (flags & tcp_flag::syn) != 0;
  if ((flags & tcp_flag::ack) == 0) return syn ? AttemptKind::syn : AttemptKind::crafted;
  if (size > bare_header && !syn) return AttemptKind::none;
  const bool from_service = is_service_port(tuple.src_port);
  const bool to_service = is_service_port(tuple.dst_port);
  const bool replies =
      syn ? from_service || !to_service
          : tuple.dst_port >= first_ephemeral_port || (from_service && !to_service);
  return replies ? AttemptKind::none : AttemptKind::ack;
}

[[gnu::always_inline]] inline AttemptKind datagram_attempt_kind(const FiveTuple& tuple,
                                                                std::uint32_t size) {
  constexpr std::uint32_t header = 8;
  constexpr std::uint32_t least_reply = header + 17;  // of DNS, with its question (RFC 1035, 4.1)
  constexpr std::uint32_t amplified = 200;
  constexpr std::uint32_t bulk = 512;
  // Traceroute counts its hops in the ports from 33434 on.
  if (tuple.dst_port >= 33434 && tuple.dst_port < 33434 + 256) return AttemptKind::none;
  if (size <= header) return AttemptKind::crafted;
  const bool to_service = is_service_port(tuple.dst_port);
  const bool replies_or_streams = is_service_port(tuple.src_port)
                                      ? size >= (to_service ? amplified : least_reply)
                                      : size >= bulk && !to_service;
  return replies_or_streams ? AttemptKind::none : AttemptKind::request;
}

inline AttemptKind icmp_attempt_kind(const FiveTuple& tuple) {
  const unsigned type = tuple.dst_port >> 8U;
  const bool six = tuple.proto == ip_proto::icmpv6;
  if (type == (six ? 1U : 3U)) return AttemptKind::unreachable;
  // Echo, timestamp and address mask.
  const bool asks = six ? type == 128 : type == 8 || type == 13 || type == 17;
  return asks ? AttemptKind::request : AttemptKind::none;
}

}  // namespace detail

/// `bytes` is the packet's IP length.
[[gnu::always_inline]] inline AttemptKind attempt_kind(const FiveTuple& tuple,
                                                       std::uint8_t tcp_flags,
                                                       std::uint32_t bytes) {
  const std::uint32_t size = bytes - std::min(bytes, tuple.ipv6 ? 40U : 20U);
  if (tuple.dst_port == 0) return AttemptKind::none;  // a later fragment, or there are no ports
  if (tuple.proto == ip_proto::tcp) return detail::tcp_attempt_kind(tuple, tcp_flags, size);
  if (ip_proto::is_icmp(tuple.proto)) return detail::icmp_attempt_kind(tuple);
  return detail::datagram_attempt_kind(tuple, size);
}

}  // namespace flowtab
