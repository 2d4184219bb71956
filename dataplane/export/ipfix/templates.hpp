#pragma once

// The record layouts of IPFIX and NetFlow v9. One function, `describe`, lists each layout's
// elements with their values, and both the templates and the data are written from it.

#include "dataplane/meter/flow_record.hpp"

namespace flowtab::ipfix {

enum class Version : std::uint8_t { netflow9 = 9, ipfix = 10 };

/// A layout is a set of these bits, and its template id is 256 plus that number.
constexpr unsigned with_ipv6 = 1;
constexpr unsigned with_icmp = 2;
constexpr unsigned with_reverse = 4;
constexpr unsigned layout_count = 8;
constexpr std::uint16_t first_template_id = 256;

/// Marks an element as RFC 5103's reverse of itself.
constexpr std::uint16_t reverse_bit = 0x8000;
constexpr std::uint32_t reverse_enterprise = 29305;

/// RFC 5103, section 4: a flow with no reverse packets goes out as a plain one.
inline unsigned layout_of(const FlowRecord& record) {
  return (record.tuple.ipv6 ? with_ipv6 : 0) |
         (ip_proto::is_icmp(record.tuple.proto) ? with_icmp : 0) |
         (record.rev_packets != 0 ? with_reverse : 0);
}

struct Dialect {
  Version version = Version::ipfix;
  bool networks = false;      ///< add the elements of --separate-networks
  std::uint64_t boot_ms = 0;  ///< NetFlow v9 counts time from here
};

/// Calls `out.number(id, value)`, where the value's type gives the width, and `out.address(id,
/// address, size)`. The order serves nfdump, where of two elements for one column the later wins.
template <class Writer>
[[gnu::always_inline]] inline void describe(unsigned layout, const Dialect& dialect,
                                            const FlowRecord& record, Writer& out) {
  const bool v9 = dialect.version == Version::netflow9;
  const bool ipv6 = (layout & with_ipv6) != 0;
  if ((layout & with_reverse) != 0) {
    out.number(v9 ? 24 : reverse_bit | 2, record.rev_packets);
    out.number(v9 ? 23 : reverse_bit | 1, record.rev_bytes);
    if (!v9) out.number(reverse_bit | 6, record.rev_tcp_flags);
  }
  if (ipv6) {
    out.address(27, record.tuple.src, 16);
    out.address(28, record.tuple.dst, 16);
  } else {
    out.address(8, record.tuple.src, 4);
    out.address(12, record.tuple.dst, 4);
  }
  if ((layout & with_icmp) != 0) out.number(ipv6 && !v9 ? 139 : 32, record.tuple.dst_port);
  out.number(7, record.tuple.src_port);
  out.number(11, record.tuple.dst_port);
  out.number(4, record.tuple.proto);
  out.number(6, record.tcp_flags);
  out.number(2, record.packets);
  out.number(1, record.bytes);
  const std::uint64_t first_ms = record.first_time / 1'000'000;
  const std::uint64_t last_ms = record.last_time / 1'000'000;
  if (v9) {
    out.number(22, static_cast<std::uint32_t>(first_ms - dialect.boot_ms));
    out.number(21, static_cast<std::uint32_t>(last_ms - dialect.boot_ms));
  }
  out.number(152, first_ms);
  out.number(153, last_ms);
  out.number(58, record.vlan);
  out.number(136, static_cast<std::uint8_t>(static_cast<unsigned>(record.end_reason) + 1));
  if (dialect.networks && !v9) {
    out.number(245, record.inner_vlan);                // dot1qCustomerVlanId
    out.number(351, std::uint64_t{record.tunnel_id});  // layer2SegmentId
  }
}

}  // namespace flowtab::ipfix
