#pragma once

#include "dataplane/inspect/signature.hpp"

namespace flowtab::inspect::signature {

/// The SYN of the transport on UDP, with an MTU for each way ([MS-RDPEUDP], section 2.2.2.5).
inline bool is_rdp_udp(const Payload& p) {
  return within(u16(p, 12), 1132, 1232) && within(u16(p, 14), 1132, 1232) && (u8(p, 7) & 1U) != 0 &&
         (u32(p, 0) == 0xffffffff || on_port(p, 3389));
}

/// X.224's connection request or confirm ([MS-RDPBCGR], sections 2.2.1.1 and 2.2.1.2). Other
/// protocols use these too, so RDP's cookie or negotiation must follow.
inline bool is_rdp(const Payload& p) {
  if (p.is_datagram) return is_rdp_udp(p);
  if (u16(p, 0) != 0x0300 || u16(p, 2) != p.length || u8(p, 4) + 5 != p.length ||
      !one_of(u8(p, 5), 0xe0, 0xd0)) {
    return false;
  }
  return on_port(p, 3389) || has_at(p, 11, "Cookie: msts") ||
         (p.length >= 19 && within(u8(p, 11), 1, 3) && u16(p, 13) == 0x0800);
}

}  // namespace flowtab::inspect::signature
