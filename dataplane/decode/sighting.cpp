#include "dataplane/decode/sighting.hpp"

#include <new>

#define XXH_INLINE_ALL
#include <xxhash.h>

#include "support/branch_free.hpp"

namespace flowtab {
namespace {

// Arbitrary words with as many ones as zeros, which keep a factor from being small.
constexpr std::array<std::uint64_t, 12> factor_masks{
    0xa0761d6478bd642f, 0x9e3779b97f4a7c15, 0xc6a4a7935bd1e995, 0x8b4c1f72e59d36a3,
    0xd35a96c3271eb48d, 0x6c8e9cf570932bd5, 0xb492b66f3e98d273, 0x4f1bbcdcbfa53e0b,
    0xe46d2b1795c8a35d, 0x72c5e93a4db6185b, 0x95e1c74b2a6fd039, 0x3d8a65f1c92e47b1};

[[gnu::always_inline]] inline std::size_t at_most(std::size_t size, std::size_t most) {
  return opaque(std::min(size, opaque(most)));
}

/// Another `use` gives an unrelated function.
[[gnu::always_inline]] inline std::uint64_t hash_pair(std::uint64_t one, std::uint64_t other,
                                                      std::size_t use = 1) {
  __extension__ using Product = unsigned __int128;
  const Product product =
      Product{one ^ factor_masks[2 * use]} * (other ^ factor_masks[(2 * use) + 1]);
  // Left to itself, GCC keeps the product on the stack.
  return opaque(static_cast<std::uint64_t>(product)) ^
         opaque(static_cast<std::uint64_t>(product >> 64));
}

[[gnu::always_inline]] inline std::uint64_t with_word(std::uint64_t seed, std::uint64_t word) {
  return hash_pair(seed ^ word, 0, 0);
}

// Of `size` bytes, up to `Most`, without a branch on their number. Each piece is the 16 bytes
// before some end, so a short run is read with the headers before it, which are then masked.
template <std::size_t Most>
[[gnu::always_inline]] inline std::uint64_t hash_after_headers(const std::uint8_t* bytes,
                                                               std::size_t size) {
  static constexpr std::array<std::uint64_t, 4> halves{0, 0, UINT64_MAX, UINT64_MAX};
  const std::size_t first = at_most(size, 16);
  const std::uint8_t* const mask = reinterpret_cast<const std::uint8_t*>(halves.data()) + first;
  std::uint64_t sum = 0;
  std::size_t end = 0;
#pragma GCC unroll 4
  for (std::size_t piece = 0; piece < Most / 16; ++piece) {
    end = piece == 0 ? first : at_most(size, 16 * (piece + 1));
    sum += hash_pair(load_le<std::uint64_t>(bytes + end - 16) & load_le<std::uint64_t>(mask),
                     load_le<std::uint64_t>(bytes + end - 8) & load_le<std::uint64_t>(mask + 8),
                     2 + piece);
  }
  return sum + end;
}

/// The top `Bits` of a product, on which all bits of the word bear.
template <int Bits>
[[gnu::always_inline]] inline std::uint16_t shortened(std::uint64_t word) {
  return static_cast<std::uint16_t>((word * factor_masks[1]) >> (64 - Bits));
}

[[gnu::always_inline]] inline std::uint16_t as_digest(std::uint64_t hash, bool known = true) {
  return static_cast<std::uint16_t>((shortened<13>(hash) | 1U << 13) & mask_if(known));
}

[[gnu::always_inline]] inline Sighting::Payload payload_after(Cursor transport,
                                                              std::size_t header) {
  transport.skip(header);
  return {transport.data(), static_cast<std::uint32_t>(transport.captured()),
          static_cast<std::uint32_t>(transport.on_wire())};
}

// A snap length cuts copies with different tags at different bytes, so little of a cut packet
// counts. Segments that live capture has split keep 96 bytes, and must match whole copies.
[[gnu::always_inline]] inline bool is_ample(const Sighting::Payload& payload) {
  return payload.captured == payload.on_wire || payload.captured >= 96;
}

[[gnu::always_inline]] inline std::uint64_t datagram_key(std::uint64_t flow,
                                                         const Sighting::Payload& payload,
                                                         std::uint16_t id) {
  const std::uint64_t size = payload.on_wire;
  const std::size_t counted =
      is_ample(payload) ? payload.captured : std::min(payload.captured, 12U);
  return hash_pair(flow + hash_after_headers<64>(payload.data, counted),
                   ((size << 16) | id) & mask_if(size < Sighting::least_udp_segment));
}

[[gnu::always_inline]] inline std::uint16_t place_of(const Frame& frame, const std::uint8_t* ip,
                                                     std::uint8_t ttl, std::uint16_t vlan) {
  const auto before = static_cast<std::uint64_t>(ip - frame.data);
  std::uint64_t link =
      (before << 40) | (std::uint64_t{ttl} << 32) | (std::uint64_t{vlan} << 16) | frame.interface;
  // Ethernet's addresses, or Linux's direction with the sender or the interface. Other link
  // headers may differ for every packet.
  if (frame.link == link_ethernet || frame.link == 113 || frame.link == 276) [[likely]] {
    link = hash_pair(link, load_le<std::uint64_t>(frame.data));
    link ^= load_le<std::uint32_t>(frame.data + 8);
  }
  return shortened<12>(link);
}

[[gnu::noinline]] std::uint64_t hash_of_scope(const Network& scope) {
  return XXH3_64bits(&scope, sizeof(scope));
}

[[gnu::noinline]] Sighting of_cut_packet(const Frame& frame, const std::uint8_t* ip,
                                         std::uint32_t bytes, std::uint16_t vlan,
                                         const Network& scope) {
  const bool ipv6 = ip[0] >> 4 == 6;
  Cursor at_ip(frame);
  at_ip.skip(static_cast<std::size_t>(ip - frame.data));
  at_ip.end_at(bytes);
  Cursor transport = at_ip;
  transport.skip(ipv6 ? 40 : 20);
  return {frame, at_ip, transport, ip[ipv6 ? 6 : 9], vlan, scope};
}

}  // namespace

[[gnu::always_inline]] inline void Sighting::read_ends(const Frame& frame, const std::uint8_t* ip,
                                                       std::uint32_t ports, std::uint8_t proto,
                                                       std::uint16_t vlan, const Network& scope) {
  const bool ipv6 = ip[0] >> 4 == 6;
  const auto word = [&](std::size_t at) { return load_le<std::uint64_t>(ip + at); };
  const std::uint64_t addresses =
      ipv6 ? hash_pair(word(8), word(16), 2) + hash_pair(word(24), word(32), 3) : word(12);
  std::uint64_t hash = hash_pair(addresses, (std::uint64_t{proto} << 32) | ports);
  // One load of both would wait for the two stores that have just made them.
  if (opaque(scope.vlan_count) != 0 || scope.tunnel_kind != TunnelKind::none) {
    hash = with_word(hash, hash_of_scope(scope));
  }
  const std::uint16_t own_id = ipv6 ? std::uint16_t{0} : load_be<std::uint16_t>(ip + 4);
  const std::uint16_t own_place = place_of(frame, ip, ip[ipv6 ? 7 : 8], vlan);
  flow = ipv6 ? with_word(hash, load_be<std::uint32_t>(ip) & 0xfffff) : hash;  // the flow label
  time = frame.time;
  ends = static_cast<std::uint32_t>(hash);
  id = own_id;
  place = own_place;
}

[[gnu::always_inline]] inline void Sighting::read_tcp(const Cursor& transport, std::size_t header) {
  constexpr std::uint64_t set_on_one_segment = 0x89 << 16;  // CWR, PSH and FIN
  constexpr std::uint64_t syn = tcp_flag::syn << 16;
  const Payload data = payload_after(transport, header);
  const std::uint64_t empty = mask_if(data.on_wire == 0);
  const std::uint64_t flags_and_window = transport.be32(12) & (empty | ~set_on_one_segment);
  // Routers lower the MSS in a SYN's options.
  const std::size_t options = transport.has(header) && is_ample(data)
                                  ? (header - 20) & mask_if((flags_and_window & syn) == 0)
                                  : 0;
  const std::uint64_t shared =
      hash_pair(flow, (std::uint64_t{transport.le32(8)} << 32) | flags_and_window) +
      (options <= 16 ? hash_after_headers<16>(data.data - options, options)
                     : hash_after_headers<48>(data.data - options, options));
  const std::uint32_t first = transport.be32(4);
  const bool has_start = data.captured == data.on_wire || data.captured >= 16;
  digest = as_digest(hash_after_headers<16>(data.data, data.captured), has_start) &
           static_cast<std::uint16_t>(~empty);
  // An empty segment never has the key of the data that follows with the same numbers.
  key = with_word(shared, (((std::uint64_t{id} + 1) << 32) & empty) | first);
  flow = shared;
  seq = first;
  payload = data;
  length = data.on_wire;
  digest_is_local = is_udp = false;
  kind = static_cast<Kind>(static_cast<std::uint8_t>(Kind::tcp_data) & ~empty);
}

[[gnu::always_inline]] inline void Sighting::read_udp(const Cursor& transport) {
  const Payload data = payload_after(transport, 8);
  const std::uint64_t large = mask_if(data.on_wire >= least_udp_segment);
  key = datagram_key(flow, data, id);
  if (is_ample(data)) {
    const bool has_tail = data.captured == data.on_wire && data.on_wire > 64;
    digest = as_digest(hash_pair(load_le<std::uint64_t>(data.data + data.captured - 16),
                                 load_le<std::uint64_t>(data.data + data.captured - 8)),
                       has_tail);
  } else {  // only the checksum tells of the rest
    digest = as_digest(transport.le16(6));
  }
  digest_is_local = !is_ample(data);
  payload = data;
  length = static_cast<std::uint32_t>(data.on_wire & large);
  seq = 0;
  is_udp = true;
  kind = static_cast<Kind>(static_cast<std::uint8_t>(Kind::udp_data) & large);
}

// False if the packet has no header of TCP or UDP.
[[gnu::always_inline]] inline bool Sighting::read_transport(const Cursor& transport,
                                                            std::uint8_t proto) {
  const std::size_t tcp_header = std::size_t{4} * (transport.u8(12) >> 4U);
  if (proto == ip_proto::tcp && tcp_header >= 20) {
    read_tcp(transport, tcp_header);
  } else if (proto == ip_proto::udp && transport.has(8)) {
    read_udp(transport);
  } else {
    return false;
  }
  return true;
}

[[gnu::noinline]] void Sighting::read_other(const Cursor& ip, const Cursor& transport,
                                            std::uint8_t proto) {
  const bool ipv6 = ip.u8(0) >> 4 == 6;
  Cursor rest = ip;
  rest.skip(ipv6 ? 40 : std::size_t{4} * (ip.u8(0) & 0x0fU));
  if (proto == 132 && transport.has(12)) {  // SCTP's checksum is offloaded too
    flow = with_word(flow, transport.le32(4));
    rest = transport;
    rest.skip(12);
  }
  const std::uint64_t fragment = ipv6 ? 0 : ip.le32(4);
  const std::size_t most = rest.captured() < rest.on_wire() ? 20 : 80;
  key = with_word(with_word(flow, (fragment << 32) | rest.on_wire()),
                  XXH3_64bits(rest.data(), std::min(rest.captured(), most)));
  payload = {};
  length = seq = digest = 0;
  digest_is_local = is_udp = false;
  kind = Kind::whole;
}

Sighting::Sighting(const Frame& frame, const Cursor& ip, const Cursor& transport,
                   std::uint8_t proto, std::uint16_t vlan, const Network& scope) {
  read_ends(frame, ip.data(), transport.le32(0), proto, vlan, scope);
  if (!read_transport(transport, proto)) read_other(ip, transport, proto);
}

Sighting::Sighting(const Frame& frame, const std::uint8_t* ip, std::uint32_t bytes,
                   std::uint16_t vlan, const Network& scope) {
  const auto before = static_cast<std::size_t>(ip - frame.data);
  // Knowing that all was captured, the compiler drops most of the checks.
  const auto read_whole = [&](std::uint32_t header,
                              std::uint8_t proto) __attribute__((always_inline)) {
    const std::uint32_t size = bytes - header;
    if (size < 8) return false;
    read_ends(frame, ip, load_le<std::uint32_t>(ip + header), proto, vlan, scope);
    const Cursor transport({ip + header, size, size, 0, 0, 0});
    if (proto == ip_proto::udp) {
      read_udp(transport);
      return true;
    }
    const std::size_t tcp_header = std::size_t{4} * (transport.u8(12) >> 4U);
    if (size < 20 || tcp_header < 20 || tcp_header > size) return false;
    read_tcp(transport, tcp_header);
    return true;
  };
  const bool ipv6 = ip[0] >> 4 == 6;
  if (before + bytes <= frame.captured && (ipv6 ? read_whole(40, ip[6]) : read_whole(20, ip[9])))
    return;
  new (this) Sighting(of_cut_packet(frame, ip, bytes, vlan, scope));  // with no copy
}

std::uint64_t Sighting::key_at(std::uint32_t offset, std::uint32_t segment_size) const {
  if (kind == Kind::tcp_data) return with_word(flow, seq + offset);
  const std::uint32_t step = std::min(offset, payload.captured);
  return datagram_key(flow,
                      {payload.data + step, payload.captured - step,
                       payload.on_wire - std::min(offset, payload.on_wire)},
                      static_cast<std::uint16_t>(id == 0 ? 0 : id + (offset / segment_size)));
}

}  // namespace flowtab
