#include "dataplane/decode/ip_header.hpp"

#include <limits>

namespace flowtab {
namespace {

constexpr std::uint8_t hop_by_hop = 0;
constexpr std::uint8_t routing = 43;
constexpr std::uint8_t fragment_header = 44;
constexpr std::uint8_t no_next_header = 59;
constexpr std::uint8_t destination_options = 60;

Fragment fragment_kind(bool has_offset, bool more_follow) {
  if (has_offset) return Fragment::later;
  return more_follow ? Fragment::first : Fragment::whole;
}

void copy_addresses(const std::uint8_t* source, FiveTuple& tuple) {
  std::memcpy(tuple.src.data(), source, tuple.address_size());
  std::memcpy(tuple.dst.data(), source + tuple.address_size(), tuple.address_size());
}

// RFC 791.
std::optional<IpHeader> read_ipv4(Cursor& cursor) {
  const std::size_t size = std::size_t{4} * (cursor.u8(0) & 0x0fU);
  // Segmentation offload leaves the length 0.
  const std::size_t length = cursor.be16(2) != 0 ? cursor.be16(2) : cursor.on_wire();
  if (!cursor.has(20) || size < 20 || length < size) return std::nullopt;
  IpHeader ip{};
  copy_addresses(cursor.data() + 12, ip.tuple);
  ip.tuple.proto = cursor.u8(9);
  ip.bytes = static_cast<std::uint32_t>(length);
  ip.datagram_id = cursor.be16(4);
  ip.fragment = fragment_kind((cursor.be16(6) & 0x1fff) != 0, (cursor.be16(6) & 0x2000) != 0);
  cursor.end_at(length);
  cursor.skip(size);
  return ip;
}

std::size_t ipv6_length(const Cursor& cursor) {
  if (cursor.be16(4) != 0 || cursor.u8(6) == no_next_header) {
    return std::size_t{40} + cursor.be16(4);
  }
  // RFC 2675 aligns the jumbo payload option so that it comes first. Without it: offload.
  const bool jumbo = cursor.u8(6) == hop_by_hop && cursor.be16(42) == 0xc204;
  return std::min<std::size_t>(jumbo ? std::size_t{40} + cursor.be32(44) : cursor.on_wire(),
                               std::numeric_limits<std::uint32_t>::max());
}

bool is_extension(std::uint8_t next) {
  return next == hop_by_hop || next == routing || next == fragment_header ||
         next == destination_options;
}

// RFC 8200. Where the capture cuts the chain short, the last header seen names the protocol.
std::optional<IpHeader> read_ipv6(Cursor& cursor) {
  if (!cursor.has(40)) return std::nullopt;
  IpHeader ip{};
  ip.tuple.ipv6 = true;
  copy_addresses(cursor.data() + 8, ip.tuple);
  ip.bytes = static_cast<std::uint32_t>(ipv6_length(cursor));
  std::uint8_t next = cursor.u8(6);
  cursor.end_at(ip.bytes);
  cursor.skip(40);
  for (unsigned count = 0; is_extension(next) && ip.fragment != Fragment::later; ++count) {
    if (count == max_extension_headers) return std::nullopt;
    if (!cursor.has(next == fragment_header ? 8 : 2)) break;
    std::size_t size = 8;
    if (next == fragment_header) {
      ip.datagram_id = cursor.be32(4);
      ip.fragment = fragment_kind(cursor.be16(2) >> 3 != 0, (cursor.u8(3) & 1) != 0);
    } else {
      size += std::size_t{8} * cursor.u8(1);
    }
    next = cursor.u8(0);
    cursor.skip(size);
  }
  ip.tuple.proto = next;
  return ip;
}

}  // namespace

std::optional<IpHeader> read_ip_header(Layer layer, Cursor& cursor) {
  // Some stacks send IPv6 under the IPv4 type, and Wireshark reads it; the reverse is an error.
  const unsigned version = cursor.u8(0) >> 4U;
  if (version == 6) return read_ipv6(cursor);
  if (version == 4 && layer == Layer::ipv4) return read_ipv4(cursor);
  return std::nullopt;
}

std::uint8_t read_transport(const Cursor& payload, FiveTuple& tuple) {
  if (ip_proto::has_ports(tuple.proto) && payload.has(4)) {
    tuple.src_port = payload.be16(0);
    tuple.dst_port = payload.be16(2);
  } else if (ip_proto::is_icmp(tuple.proto)) {
    tuple.dst_port = payload.be16(0);
  }
  return tuple.proto == ip_proto::tcp ? payload.u8(13) : 0;
}

}  // namespace flowtab
