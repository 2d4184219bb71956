#pragma once

#include "dataplane/inspect/signature.hpp"

namespace flowtab::inspect::signature {

/// RFC 8415, sections 8 and 9: a type, then options that fill the message.
inline bool is_dhcpv6(const Payload& p) {
  if (!within(u8(p, 0), 1, 13)) return false;
  std::size_t at = u8(p, 0) >= 12 ? 34 : 4;
  int count = 0;
  bool has_duid = false;
  for (; count < 32 && within(u16(p, at), 1, 255) && u16(p, at + 2) < p.length; ++count) {
    has_duid |= u16(p, at) <= 2 && within(u16(p, at + 2), 8, 130) && within(u16(p, at + 4), 1, 4);
    at += 4 + u16(p, at + 2);
  }
  const bool cut = p.bytes.size() < p.length && at + 4 > p.bytes.size() && at < p.length;
  if (on_port(p, 547)) return count > 0 && (at == p.length || (cut && has_duid));
  return at == p.length && count >= 3 && has_duid;
}

}  // namespace flowtab::inspect::signature
