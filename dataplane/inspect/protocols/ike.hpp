#pragma once

#include "dataplane/inspect/signature.hpp"

namespace flowtab::inspect::signature {

/// The header of versions 1 and 2 (RFC 7296, section 3.1). Four zeros before it tell it from ESP
/// behind a NAT (RFC 3948).
inline bool is_ike(const Payload& p) {
  const std::size_t start = u32(p, 0) == 0 ? 4 : 0;
  if (u32(p, start + 24) + start != p.length || u32(p, start) == 0) return false;
  const std::uint64_t exchange = u8(p, start + 18);
  if (u8(p, start + 17) == 0x20) return within(exchange, 34, 44);
  return u8(p, start + 17) == 0x10 && (within(exchange, 1, 6) || within(exchange, 32, 33));
}

}  // namespace flowtab::inspect::signature
