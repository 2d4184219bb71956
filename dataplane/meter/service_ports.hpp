#pragma once

#include <array>
#include <cstdint>

namespace flowtab {

namespace detail {

// Databases, proxies, VPNs, tunnels, calls and remote desktops that an operator meets daily.
inline constexpr auto service_port_bits = [] {
  std::array<std::uint64_t, 1024> bits{};
  for (unsigned word = 0; word < 1024 / 64; ++word) bits[word] = ~std::uint64_t{0};
  bits[0] &= ~std::uint64_t{1};
  for (const unsigned port :
       {1080U, 1194U, 1433U, 1521U, 1701U, 1723U, 1812U,  1813U, 1883U, 1900U, 1935U, 2049U,
        2055U, 2123U, 2152U, 2181U, 2379U, 3128U, 3260U,  3268U, 3306U, 3389U, 3478U, 3544U,
        3868U, 4500U, 4739U, 4789U, 5060U, 5061U, 5222U,  5223U, 5228U, 5246U, 5247U, 5353U,
        5355U, 5432U, 5671U, 5672U, 5900U, 5985U, 5986U,  6081U, 6343U, 6379U, 6443U, 6514U,
        8080U, 8443U, 8883U, 9042U, 9092U, 9200U, 11211U, 27017U}) {
    bits[port / 64] |= std::uint64_t{1} << (port % 64);
  }
  return bits;
}();

}  // namespace detail

/// Ports 1 to 1023, and the best known above them.
constexpr bool is_service_port(std::uint16_t port) {
  return ((detail::service_port_bits[port / 64] >> (port % 64)) & 1) != 0;
}

}  // namespace flowtab
