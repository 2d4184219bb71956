#pragma once

// The ports by which Zeek's default scripts know a server.

#include <algorithm>
#include <array>
#include <cstdint>

#include "dataplane/inspect/messages/dns.hpp"

namespace flowtab::zeek {

inline bool is_tcp_server_port(std::uint16_t port) {
  static constexpr auto ports = std::to_array<std::uint16_t>(
      {21,   22,   25,   53,   79,   80,   81,   88,   135,  139,  143,  389,  443,
       445,  465,  502,  514,  563,  585,  587,  614,  631,  636,  989,  990,  992,
       993,  995,  1080, 1434, 1883, 2811, 3128, 3268, 3306, 3389, 5222, 5223, 5269,
       5432, 6379, 6666, 6667, 6668, 6669, 8000, 8080, 8888, 20000});
  return port <= ports.back() && std::ranges::binary_search(ports, port);
}

inline bool is_udp_server_port(std::uint16_t port) {
  static constexpr auto ports = std::to_array<std::uint16_t>(
      {53,   67,   88,   123,  137,  161,  162,  389,  443,  514,  1812, 2123,
       2152, 3389, 3544, 4011, 4754, 4789, 5060, 5072, 5353, 5355, 6081, 20000});
  return port <= ports.back() && std::ranges::binary_search(ports, port);
}

constexpr std::uint16_t ntp_port = 123;

/// With NetBIOS names, mDNS and LLMNR, whose messages have the same form.
constexpr bool has_dns_messages(std::uint16_t port) {
  return inspect::is_dns_port(port) || port == inspect::netbios_name_port;
}

/// FTP, SSH, telnet and rlogin wait for a person.
constexpr bool is_interactive_port(std::uint16_t port) {
  return (port >= 21 && port <= 23) || port == 513;
}

}  // namespace flowtab::zeek
