#pragma once

#include "dataplane/inspect/signature.hpp"

namespace flowtab::inspect::signature {

/// Before RFC 5389 there was no cookie, so the attributes must fill the message (RFC 3489, section
/// 11).
inline bool is_classic_stun(const Payload& p) {
  if (u16(p, 2) + 20 != p.length || !one_of(u16(p, 0), 0x0001, 0x0101, 0x0111)) return false;
  // A bare request has little but its transaction id, which is random.
  if (p.length == 20) return u16(p, 0) == 1 && u32(p, 4) != 0 && u32(p, 8) != 0 && u32(p, 16) != 0;
  std::size_t at = 20;
  for (int count = 0; count < 16 && within(u16(p, at) & ~0x8000U, 1, 0x1ff); ++count)
    at += 4 + ((u16(p, at + 2) + 3) & ~std::uint64_t{3});
  return at == p.length;
}

/// RFC 8489, section 5, and TURN's channel data (RFC 8656, section 12.4).
inline bool is_stun(const Payload& p) {
  constexpr std::uint32_t cookie = 0x2112a442;
  if (u32(p, 4) == cookie) return u8(p, 0) < 0x40 && u16(p, 2) % 4 == 0;
  // On TCP, ICE puts a length before each message (RFC 4571).
  if (!p.is_datagram) return u32(p, 6) == cookie && u16(p, 0) == u16(p, 4) + 20;
  if (u8(p, 0) <= 1) return is_classic_stun(p);
  return u8(p, 0) == 0x40 && on_port(p, 3478) && within(p.length, u16(p, 2) + 4, u16(p, 2) + 7);
}

}  // namespace flowtab::inspect::signature
