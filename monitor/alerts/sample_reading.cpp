#include "monitor/alerts/sample_reading.hpp"

#include "dataplane/meter/service_ports.hpp"
#include "record/biflow.hpp"

namespace flowtab {
namespace {

constexpr std::uint16_t quic_port = 443;
// A flow of this many packets may have begun before the meter first saw it.
constexpr std::uint32_t long_flow = 16;

// UDP services that answer a short request at length.
constexpr std::array<std::uint16_t, 26> amplifying_ports{
    7,    17,   19,   53,   69,   111,  123,  137,  161,   389,   520,   623,   1194,
    1434, 1900, 3283, 3478, 3702, 5351, 5353, 5683, 10001, 11211, 27015, 32414, 37810};

constexpr unsigned handshake_flags(std::uint8_t flags) {
  return flags & (tcp_flag::syn | tcp_flag::rst | tcp_flag::ack);
}

bool is_icmp_request(std::uint16_t port) {
  const unsigned type = port >> 8U;
  return type == 8 || type == 13 || type == 128;  // echo, timestamp, IPv6 echo
}

// A receiver that coalesces segments may acknowledge 45 at once, and some of its ACKs get lost.
bool keeps_up(const Exchange& exchange) {
  constexpr std::uint64_t most_unanswered = 128;
  return exchange.returned.packets != 0 &&
         most_unanswered * exchange.returned.packets >= exchange.sent.packets;
}

// A reset is a bare header, so a side with longer packets has sent something else too.
bool only_resets(const Exchange::Side& side, bool ipv6) {
  return (side.tcp_flags & (tcp_flag::rst | tcp_flag::syn)) == tcp_flag::rst &&
         side.mean_bytes <= (ipv6 ? 60 : 40);
}

// Where the other direction takes another path, a connection is a flow that gets past its SYN.
bool goes_on_alone(const TrafficSample& sample) {
  const Exchange::Side& sent = sample.exchange.sent;
  if (sample.exchange.returned.packets != 0 || sent.packets < 3) return false;
  if ((sent.tcp_flags & tcp_flag::ack) == 0 || (sample.tcp_flags & tcp_flag::rst) != 0)
    return false;
  const bool accepts = handshake_flags(sample.tcp_flags) == (tcp_flag::syn | tcp_flag::ack);
  return !accepts || sent.tcp_flags != sample.tcp_flags || sent.mean_bytes != sample.bytes;
}

Standing tcp_standing(const TrafficSample& sample) {
  const auto& [sent, returned, opener] = sample.exchange;
  if (!keeps_up(sample.exchange) || only_resets(returned, sample.tuple.ipv6)) {
    return goes_on_alone(sample) ? Standing::ordinary : Standing::unwanted;
  }
  const unsigned flags = handshake_flags(sample.tcp_flags);
  const bool accepts =
      flags == (tcp_flag::syn | tcp_flag::ack) && (returned.tcp_flags & tcp_flag::syn) != 0;
  const bool refuses = (flags & tcp_flag::rst) != 0 && opener != Exchange::Opener::sender;
  if (accepts || refuses) return Standing::wanted;
  if ((sent.tcp_flags & returned.tcp_flags & tcp_flag::ack) == 0) return Standing::unwanted;
  return flags == tcp_flag::syn ? Standing::ordinary : Standing::wanted;
}

bool target_is_client(const TrafficSample& sample) {
  const bool from_service = is_service_port(sample.tuple.src_port);
  const Exchange& exchange = sample.exchange;
  const bool ports_decide =
      from_service != is_service_port(sample.tuple.dst_port) &&
      (exchange.opener == Exchange::Opener::unknown || exchange.sent.packets >= long_flow);
  return ports_decide ? from_service : exchange.opener == Exchange::Opener::target;
}

Standing datagram_standing(const TrafficSample& sample) {
  const auto& [sent, returned, opener] = sample.exchange;
  const bool long_quic = sent.packets >= long_flow &&
                         (sample.tuple.src_port == quic_port || sample.tuple.dst_port == quic_port);
  if (!keeps_up(sample.exchange)) {
    return long_quic && sample.tuple.src_port == quic_port ? Standing::ordinary
                                                           : Standing::unwanted;
  }
  // An upload gets ACKs that are short, and one for two packets or more (RFC 9000, 13.2.2).
  const bool upload = long_quic && 4 * returned.mean_bytes <= sent.mean_bytes &&
                      4ULL * returned.packets <= 3ULL * sent.packets;
  return upload || target_is_client(sample) ? Standing::wanted : Standing::ordinary;
}

bool is_unanswered_ack(const TrafficSample& sample) {
  return handshake_flags(sample.tcp_flags) == tcp_flag::ack &&
         sample.exchange.returned.packets == 0;
}

// Fibonacci hashing (Knuth) of the destination's /24 or /48 to 12 bits.
std::size_t network_hash(const FiveTuple& tuple) {
  const std::uint64_t network = load_be<std::uint64_t>(tuple.dst.data()) >> (tuple.ipv6 ? 16 : 40);
  return (network * 0x9e3779b97f4a7c15) >> 52;
}

AttackVector tcp_vector(const TrafficSample& sample) {
  if ((sample.tcp_flags & tcp_flag::rst) != 0) return AttackVector::rst;
  switch (handshake_flags(sample.tcp_flags)) {
    case tcp_flag::syn:
      return standing_of(sample) == Standing::unwanted ? AttackVector::syn
                                                       : AttackVector::connections;
    case tcp_flag::syn | tcp_flag::ack:
      return AttackVector::syn_ack;
    case tcp_flag::ack:
      return AttackVector::ack;
    default:
      return AttackVector::other;
  }
}

}  // namespace

Standing standing_of(const TrafficSample& sample) {
  return sample.tuple.proto == ip_proto::tcp ? tcp_standing(sample) : datagram_standing(sample);
}

AttackVector vector_of(const TrafficSample& sample) {
  const FiveTuple& tuple = sample.tuple;
  if (tuple.proto == ip_proto::udp &&
      std::ranges::binary_search(amplifying_ports, tuple.src_port)) {
    return AttackVector::reflection;
  }
  if (sample.fragment) return AttackVector::fragments;
  if (tuple.proto == ip_proto::tcp) return tcp_vector(sample);
  if (tuple.proto == ip_proto::udp) return AttackVector::udp;
  return ip_proto::is_icmp(tuple.proto) ? AttackVector::icmp : AttackVector::other;
}

bool lacks_ports(const TrafficSample& sample) {
  return sample.fragment && sample.tuple.src_port == 0 && sample.tuple.dst_port == 0;
}

bool provokes(const TrafficSample& sent, const Alert& flood) {
  const FiveTuple& tuple = sent.tuple;
  switch (flood.vector) {
    case AttackVector::syn_ack:
      return handshake_flags(sent.tcp_flags) == tcp_flag::syn;
    case AttackVector::rst:
      return tuple.proto == ip_proto::tcp && (sent.tcp_flags & tcp_flag::rst) == 0;
    case AttackVector::reflection:
    case AttackVector::udp:
      return tuple.proto == ip_proto::udp && tuple.dst_port == flood.source_port &&
             is_service_port(tuple.dst_port) && flood.port != flood.source_port;
    case AttackVector::icmp:
      if (!flood.port || is_icmp_request(*flood.port)) return false;
      // A reply answers a request, and an error any other protocol.
      return icmp_request_for(flood.proto, static_cast<std::uint8_t>(*flood.port >> 8U)) >= 0
                 ? ip_proto::is_icmp(tuple.proto) && is_icmp_request(tuple.dst_port)
                 : !ip_proto::is_icmp(tuple.proto);
    default:
      return false;
  }
}

void discount_connections_under_way(std::span<TrafficSample> samples) {
  constexpr std::uint32_t lone_per_repeated = 32;
  struct Acks {
    std::uint32_t lone;
    std::uint32_t repeated;
  };
  std::vector<std::array<Acks, 2>> networks(1 << 12);  // among samples of packets, and of flows
  for (const TrafficSample& sample : samples) {
    if (!is_unanswered_ack(sample)) continue;
    Acks& acks = networks[network_hash(sample.tuple)][sample.opens_flow ? 1 : 0];
    ++(sample.exchange.sent.packets > 1 ? acks.repeated : acks.lone);
  }
  for (TrafficSample& sample : samples) {
    if (!sample.opens_flow || !is_unanswered_ack(sample)) continue;
    const auto& [packets, flows] = networks[network_hash(sample.tuple)];
    const bool all_lone = packets.lone >= lone_per_repeated * packets.repeated &&
                          flows.lone >= lone_per_repeated * (flows.repeated + 1);
    // A full table has no packets for a flow that it turned away.
    if (!all_lone || sample.exchange.sent.packets == 0) sample.weight /= 8;
  }
}

}  // namespace flowtab
