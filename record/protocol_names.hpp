#pragma once

#include <algorithm>
#include <array>
#include <cstdint>
#include <string>
#include <string_view>

namespace flowtab {

constexpr std::array<std::pair<std::uint8_t, std::string_view>, 18> protocol_names{
    {{1, "icmp"},
     {2, "igmp"},
     {4, "ipip"},
     {6, "tcp"},
     {17, "udp"},
     {33, "dccp"},
     {41, "ipv6"},
     {46, "rsvp"},
     {47, "gre"},
     {50, "esp"},
     {51, "ah"},
     {58, "icmpv6"},
     {88, "eigrp"},
     {89, "ospf"},
     {103, "pim"},
     {112, "vrrp"},
     {132, "sctp"},
     {136, "udplite"}}};

inline std::string protocol_name(std::uint8_t proto) {
  const auto* known =
      std::ranges::find(protocol_names, proto, [](auto& each) { return each.first; });
  return known != protocol_names.end() ? std::string(known->second)
                                       : "protocol " + std::to_string(proto);
}

}  // namespace flowtab
