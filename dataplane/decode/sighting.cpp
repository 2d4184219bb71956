#include "dataplane/decode/sighting.hpp"

#define XXH_INLINE_ALL
#include <xxhash.h>

namespace flowtab {
namespace {

std::uint64_t with_word(std::uint64_t seed, std::uint64_t word) {
  __extension__ using Product = unsigned __int128;
  const std::uint64_t factor = seed ^ word ^ 0xa0761d6478bd642f;
  const Product product = Product{factor} * 0x9e3779b97f4a7c15;
  return static_cast<std::uint64_t>(product) ^ static_cast<std::uint64_t>(product >> 64);
}

std::uint64_t with_bytes(std::uint64_t seed, const Cursor& bytes, std::size_t most) {
  return with_word(seed, XXH3_64bits(bytes.data(), std::min(bytes.captured(), most)));
}

std::uint8_t as_digest(std::uint64_t hash) {
  return std::max<std::uint8_t>(static_cast<std::uint8_t>(hash), 1);
}

// A snap length cuts copies with different tags at different bytes, so little of a cut packet
// counts. Segments that live capture has split keep 96 bytes, and must match whole copies.
bool is_ample(const Cursor& payload) {
  return payload.has(std::min<std::size_t>(payload.on_wire(), 96));
}

std::uint64_t datagram_key(std::uint64_t flow, const Cursor& payload, std::uint16_t id) {
  const std::uint64_t size = payload.on_wire();
  const std::uint64_t key = with_bytes(flow, payload, is_ample(payload) ? 64 : 12);
  return size < Sighting::least_udp_segment ? with_word(key, (size << 16) | id) : key;
}

std::uint16_t place_of(const Frame& frame, const Cursor& ip, std::uint8_t ttl, std::uint16_t vlan) {
  const auto before = static_cast<std::uint64_t>(ip.data() - frame.data);
  std::uint64_t link =
      (before << 40) | (std::uint64_t{ttl} << 32) | (std::uint64_t{vlan} << 16) | frame.interface;
  // Ethernet's addresses, or Linux's direction with the sender or the interface. Other link
  // headers may differ for every packet.
  if (frame.link == link_ethernet || frame.link == 113 || frame.link == 276) {
    link = with_word(with_word(0, link), load_le<std::uint64_t>(frame.data));
    link ^= load_le<std::uint32_t>(frame.data + 8);
  }
  return static_cast<std::uint16_t>(with_word(0, link) >> 52);
}

}  // namespace

Sighting::Sighting(const Frame& frame, const Cursor& ip, const Cursor& transport,
                   std::uint8_t proto, std::uint16_t vlan, const Network& scope)
    : time(frame.time), payload(transport) {
  const bool ipv6 = ip.u8(0) >> 4 == 6;
  id = ipv6 ? std::uint16_t{0} : ip.be16(4);
  place = place_of(frame, ip, ip.u8(ipv6 ? 7 : 8), vlan);
  flow = with_word(proto, load_le<std::uint64_t>(ip.data() + (ipv6 ? 8 : 12)));
  for (std::size_t at = 16; ipv6 && at < 40; at += 8) {
    flow = with_word(flow, load_le<std::uint64_t>(ip.data() + at));
  }
  if (scope.vlan_count != 0 || scope.tunnel_kind != TunnelKind::none) {
    flow = with_word(flow, XXH3_64bits(&scope, sizeof(scope)));
  }
  flow = with_word(flow, transport.le32(0));
  ends = static_cast<std::uint32_t>(flow);
  if (ipv6) flow = with_word(flow, ip.be32(0) & 0xfffff);  // the flow label

  const std::size_t tcp_header = std::size_t{4} * (transport.u8(12) >> 4U);
  if (proto == ip_proto::tcp && tcp_header >= 20) {
    read_tcp(transport, tcp_header);
  } else if (proto == ip_proto::udp && transport.has(8)) {
    read_udp(transport);
  } else {
    Cursor rest = ip;
    rest.skip(ipv6 ? 40 : std::size_t{4} * (ip.u8(0) & 0x0fU));
    if (proto == 132 && transport.has(12)) {  // SCTP's checksum is offloaded too
      flow = with_word(flow, transport.le32(4));
      rest = transport;
      rest.skip(12);
    }
    const std::uint64_t fragment = ipv6 ? 0 : ip.le32(4);
    key = with_bytes(with_word(flow, (fragment << 32) | rest.on_wire()), rest,
                     rest.captured() < rest.on_wire() ? 20 : 80);
  }
}

void Sighting::read_tcp(const Cursor& transport, std::size_t header) {
  constexpr std::uint32_t set_on_one_segment = 0x89 << 16;  // CWR, PSH and FIN
  payload.skip(header);
  length = static_cast<std::uint32_t>(payload.on_wire());
  seq = transport.be32(4);
  const std::uint32_t flags_and_window =
      transport.be32(12) & (length == 0 ? UINT32_MAX : ~set_on_one_segment);
  flow = with_word(flow, (std::uint64_t{transport.le32(8)} << 32) | flags_and_window);
  // Routers lower the MSS in a SYN's options.
  if (header > 20 && transport.has(header) && is_ample(payload) &&
      (transport.u8(13) & tcp_flag::syn) == 0) {
    Cursor options = transport;
    options.skip(20);
    flow = with_bytes(flow, options, header - 20);
  }
  if (length == 0) {
    // Never the key of the data that follows with the same numbers.
    key = with_word(flow, ((std::uint64_t{id} + 1) << 32) | seq);
    return;
  }
  kind = Kind::tcp_data;
  key = with_word(flow, seq);
  if (payload.has(std::min(length, 16U))) digest = as_digest(with_bytes(0, payload, 16));
}

void Sighting::read_udp(const Cursor& transport) {
  is_udp = true;
  payload.skip(8);
  key = datagram_key(flow, payload, id);
  if (payload.on_wire() >= least_udp_segment) {
    kind = Kind::udp_data;
    length = static_cast<std::uint32_t>(payload.on_wire());
  }
  if (!is_ample(payload)) {  // only the checksum tells of the rest
    digest = as_digest(with_word(0, transport.le16(6)));
    digest_is_local = true;
  } else if (payload.on_wire() > 64 && payload.has(payload.on_wire())) {
    Cursor tail = payload;
    tail.skip(payload.on_wire() - 16);
    digest = as_digest(with_bytes(0, tail, 16));
  }
}

std::uint64_t Sighting::key_at(std::uint32_t offset, std::uint32_t segment_size) const {
  if (kind == Kind::tcp_data) return with_word(flow, seq + offset);
  Cursor rest = payload;
  rest.skip(offset);
  return datagram_key(flow, rest,
                      static_cast<std::uint16_t>(id == 0 ? 0 : id + (offset / segment_size)));
}

}  // namespace flowtab
