#pragma once

#include "record/biflow.hpp"

namespace flowtab::zeek {

/// The ICMP type that answers this one or is answered by it, or -1.
constexpr int icmp_counterpart(std::uint8_t proto, std::uint8_t type) {
  using Pairs = std::array<std::array<std::uint8_t, 2>, 6>;
  // Echo, router discovery, timestamp, information and mask.
  constexpr Pairs ipv4{{{8, 0}, {10, 9}, {13, 14}, {15, 16}, {17, 18}, {8, 0}}};
  // Echo, listeners, routers, neighbours, node information and home agents.
  constexpr Pairs ipv6{{{128, 129}, {130, 131}, {133, 134}, {135, 136}, {139, 140}, {144, 145}}};
  for (const auto& [request, reply] : proto == ip_proto::icmp ? ipv4 : ipv6) {
    if (type == request) return reply;
    if (type == reply) return request;
  }
  return -1;
}

/// Turns a flow's key into its connection's, which is the same for both directions and has Zeek's
/// ports. Returns the end of that key that sent the packet.
template <std::size_t N>
[[gnu::always_inline]] inline unsigned to_connection_key(flowtable::Key<N>& key, bool against_key) {
  constexpr std::size_t size = key_address_size<N>;
  const std::uint8_t proto = proto_of(key);
  if (proto != ip_proto::tcp && proto != ip_proto::udp) [[unlikely]] {
    FiveTuple tuple = as_on_the_wire(key, against_key);
    const auto type = static_cast<std::uint8_t>(tuple.dst_port >> 8);
    const bool is_icmp = ip_proto::is_icmp(proto);
    const int counterpart = is_icmp ? icmp_counterpart(proto, type) : 0;
    tuple.src_port = is_icmp ? type : 0;
    tuple.dst_port =
        static_cast<std::uint16_t>(counterpart < 0 ? tuple.dst_port & 0xff : counterpart);
    key = make_key<N>(tuple, network_of(key));
    if (counterpart < 0) return 0;  // nothing answers it
    against_key = false;
  }
  return put_ends_in_order<size>(key.bytes.data(), key.bytes.data()) != against_key ? 1 : 0;
}

/// A key of any size. Its ends are 0 and 1.
class KeyView {
 public:
  template <std::size_t N>
  explicit KeyView(const flowtable::Key<N>& key)
      : bytes_(key.bytes.data()), address_size_(key_address_size<N>) {}

  bool ipv6() const { return address_size_ == 16; }
  std::uint8_t proto() const { return bytes_[(2 * address_size_) + 4]; }
  std::uint16_t port(std::size_t end) const {
    return load_be<std::uint16_t>(bytes_ + (2 * (address_size_ + end)));
  }
  bool is_broadcast(std::size_t end) const {
    return !ipv6() && load_le<std::uint32_t>(address(end)) == 0xffffffff;
  }
  bool is_multicast(std::size_t end) const {
    return ipv6() ? *address(end) == 0xff : *address(end) >> 4 == 14;
  }

  FiveTuple tuple_from(std::size_t end) const {
    FiveTuple tuple{{}, {}, port(end), port(1 - end), proto(), ipv6()};
    if (ipv6()) {
      std::memcpy(tuple.src.data(), address(end), 16);
      std::memcpy(tuple.dst.data(), address(1 - end), 16);
    } else {
      std::memcpy(tuple.src.data(), address(end), 4);
      std::memcpy(tuple.dst.data(), address(1 - end), 4);
    }
    return tuple;
  }

 private:
  const std::uint8_t* address(std::size_t end) const { return bytes_ + (address_size_ * end); }

  const std::uint8_t* bytes_;
  std::size_t address_size_;
};

}  // namespace flowtab::zeek
