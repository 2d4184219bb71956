#pragma once

#include "dataplane/inspect/signature.hpp"

namespace flowtab::inspect::signature {

/// RFC 2131, section 2. Plain BOOTP, and a message that the capture cut, show no cookie.
inline bool is_dhcp(const Payload& p) {
  if (!one_of(u8(p, 0), 1, 2) || p.length < 240 || u8(p, 2) > 16) return false;
  return u32(p, 236) == 0x63825363 || (on_port(p, 67) && u16(p, 1) == 0x0106 && u8(p, 3) <= 16);
}

}  // namespace flowtab::inspect::signature
