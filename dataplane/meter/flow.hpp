#pragma once

// A live flow as the table holds it, and how it reads as a record. Side 0 is the key's source.

#include "dataplane/decode/packet.hpp"
#include "dataplane/meter/service_ports.hpp"
#include "dataplane/meter/tcp_rules.hpp"
#include "record/flow_record.hpp"

namespace flowtab {

/// Packets and bytes in one word, so that both sides' fit in the flow's cache line.
struct Count {
  static constexpr int byte_bits = 40;
  /// The top bit of the bytes is a mark: this side's next packet may tell what became of an
  /// attempt.
  static constexpr std::uint64_t watched = std::uint64_t{1} << (byte_bits - 1);
  /// From 8 million packets or 275 GB on, it must be carried over before it takes more.
  static constexpr std::uint64_t halves = (std::uint64_t{1} << 63) | (watched >> 1);
  std::uint64_t word;

  void add(std::uint32_t bytes) { word += (std::uint64_t{1} << byte_bits) + bytes; }
  std::uint64_t packets() const { return word >> byte_bits; }
  std::uint64_t bytes() const { return word & (watched - 1); }
  bool half_full() const { return (word & halves) != 0; }
  bool is_watched() const { return (word & watched) != 0; }
  void watch(bool on) { word = on ? word | watched : word & ~watched; }
  bool needs_slow_path() const { return (word & (halves | watched)) != 0; }
};

/// What a flow's counts have carried over. If the meter sends parts, it is what they have told.
struct Carry {
  std::array<std::uint64_t, 2> packets;
  std::array<std::uint64_t, 2> bytes;
};

template <std::size_t N>
struct Flow {
  flowtable::Key<N> key;
  std::array<std::uint8_t, 2> tcp_flags;
  std::uint8_t closed : 1;
  /// Its record has ended on the active timeout, and the next one has not begun.
  std::uint8_t dormant : 1;
  std::uint8_t inspecting : 2;  ///< a bit for each side
  std::uint8_t isns_known : 4;  ///< an InitialSequence::Known for each side
  std::uint32_t isn;            ///< side 0's initial sequence number; side 1's is beside the table
  std::uint16_t interface;      ///< of the first packet; with a tap, of side 0's
  std::uint16_t vlan : 12;
  std::uint16_t returning : 1;
  std::uint16_t has_carry : 1;
  std::uint16_t first_side : 1;  ///< of the earliest packet; once `settled`, of the initiator
  std::uint16_t settled : 1;
  std::array<Count, 2> counts;
  std::uint64_t first_time;
  std::uint64_t last_time;
  std::int64_t seen;  ///< on the packets' `clock`

  std::uint64_t packets() const { return counts[0].packets() + counts[1].packets(); }

  /// The sender of the SYN; else the end that is not on a service port; else the earliest sender.
  unsigned initiator() const {
    if (settled) return first_side;
    const std::uint8_t* ports = &key.bytes[2 * key_address_size<N>];
    const bool source_serves = is_service_port(load_be<std::uint16_t>(ports));
    const bool other_serves = is_service_port(load_be<std::uint16_t>(ports + 2));
    return source_serves != other_serves ? unsigned{source_serves} : unsigned{first_side};
  }
};
static_assert(sizeof(Flow<ipv4_key>) == 64, "an IPv4 flow is one cache line");

template <std::size_t N>
Segment segment_of(const Packet<N>& packet) {
  return {packet.against_key, packet.tcp_flags, packet.seq(), packet.ack()};
}

/// The one-way record of a packet that a full table turns away, but for its interface and core.
template <std::size_t N>
[[gnu::always_inline]] inline void describe_packet(const Packet<N>& packet, FlowRecord& record) {
  unpack_key(packet.key, record.tuple);
  record.tcp_flags = packet.tcp_flags;
  record.packets = 1;
  record.bytes = packet.bytes;
  record.first_time = record.last_time = packet.time;
  record.vlan = packet.vlan & 0xfff;
  record.end_reason = EndReason::evicted;
  record.stage = Stage::whole;
  record.rev_packets = record.rev_bytes = record.merged_flows = 0;
  record.tunnel_id = record.inner_vlan = record.rev_tcp_flags = record.choice = record.bucket_load =
      0;
  record.tunnel_kind = TunnelKind::none;
  record.direction = Direction::none;
  record.returning = false;
  record.egress_interface = 0;
  record.details = nullptr;
}

/// Fills the record, but for what only the table knows: the carry, the details and the place.
template <bool Biflow, std::size_t N>
[[gnu::always_inline]] inline unsigned describe_flow(const Flow<N>& flow, FlowRecord& record) {
  const unsigned source = Biflow ? flow.initiator() : 0;
  unpack_key(flow.key, record.tuple, source);
  record.tcp_flags = flow.tcp_flags[source];
  record.packets = flow.counts[source].packets();
  record.bytes = flow.counts[source].bytes();
  record.rev_tcp_flags = Biflow ? flow.tcp_flags[1 - source] : 0;
  record.rev_packets = Biflow ? flow.counts[1 - source].packets() : 0;
  record.rev_bytes = Biflow ? flow.counts[1 - source].bytes() : 0;
  record.first_time = flow.first_time;
  record.last_time = flow.last_time;
  record.merged_flows = 0;
  record.stage = Stage::whole;
  record.details = nullptr;
  const Network network = network_of(flow.key);
  record.tunnel_id = network.tunnel_id;
  record.inner_vlan = network.vlan_count > 1 ? network.vlans[network.vlan_count - 1U] : 0;
  record.vlan = flow.vlan;
  record.tunnel_kind = network.tunnel_kind;
  record.direction = Direction::none;
  record.returning = flow.returning;
  record.egress_interface = 0;
  return source;
}

}  // namespace flowtab
