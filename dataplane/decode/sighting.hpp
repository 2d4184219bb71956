#pragma once

#include <array>

#include "dataplane/decode/cursor.hpp"
#include "record/five_tuple.hpp"

namespace flowtab {

/// One packet at one place, reduced to what tells its copies from other packets. Switches, routers
/// and offloads change the TTL, the traffic class and the checksums. Segmentation changes the
/// length, the IP identifier and some TCP flags too.
struct Sighting {
  enum class Kind : std::uint8_t {
    whole,     ///< never cut or joined on its way
    tcp_data,  ///< perhaps an aggregate, or a segment of one
    udp_data,  ///< the same
  };

  /// Of TCP or UDP, in the frame.
  struct Payload {
    const std::uint8_t* data;
    std::uint32_t captured;
    std::uint32_t on_wire;
  };

  /// Smaller datagrams are taken to be whole, but for the last of an aggregate.
  static constexpr std::uint32_t least_udp_segment = 512;

  /// Leaves every member unset, so that an array of them costs nothing.
  Sighting() = default;

  /// `transport` is empty in a later fragment. Packets of different `scope` are never copies.
  Sighting(const Frame& frame, const Cursor& ip, const Cursor& transport, std::uint8_t proto,
           std::uint16_t vlan, const Network& scope);

  /// The same but faster, where TCP or UDP follows the fixed IP header, and the frame holds that
  /// header. `bytes` is the length that it states, and no less than its own.
  Sighting(const Frame& frame, const std::uint8_t* ip, std::uint32_t bytes, std::uint16_t vlan,
           const Network& scope);

  /// The key of the segment that begins `offset` bytes into the payload, if segments have
  /// `segment_size`.
  std::uint64_t key_at(std::uint32_t offset, std::uint32_t segment_size) const;

  std::uint64_t key;   ///< the same for all copies, and for an aggregate and its first segment
  std::uint64_t flow;  ///< with the rest of what all segments of an aggregate share
  std::uint64_t time;
  Payload payload;
  std::uint32_t length;  ///< of the payload; 0 if the packet is whole
  std::uint32_t seq;
  std::uint32_t ends;    ///< a digest of the addresses and the ports
  std::uint16_t place;   ///< a digest of the interface, link addresses, tags and TTL, in 12 bits
  std::uint16_t id;      ///< of IPv4; 0 if the sender does not number its packets
  std::uint16_t digest;  ///< in 14 bits, of bytes that the key leaves out; 0 if not captured
  bool digest_is_local;  ///< it may differ from place to place
  bool is_udp;
  Kind kind;

 private:
  void read_ends(const Frame& frame, const std::uint8_t* ip, std::uint32_t ports,
                 std::uint8_t proto, std::uint16_t vlan, const Network& scope);
  bool read_transport(const Cursor& transport, std::uint8_t proto);
  void read_tcp(const Cursor& transport, std::size_t header);
  void read_udp(const Cursor& transport);
  void read_other(const Cursor& ip, const Cursor& transport, std::uint8_t proto);
};
static_assert(sizeof(Sighting) == 64);

}  // namespace flowtab
