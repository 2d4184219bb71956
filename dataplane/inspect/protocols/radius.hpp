#pragma once

#include "dataplane/inspect/signature.hpp"

namespace flowtab::inspect::signature {

/// A code, the length, and attributes that fill it (RFC 2865, sections 3 and 5).
inline bool is_radius(const Payload& p) {
  if (u16(p, 2) != p.length || p.length < 20) return false;
  if (!within(u8(p, 0), 1, 5) && !within(u8(p, 0), 11, 12) && !within(u8(p, 0), 40, 45))
    return false;
  std::size_t at = 20;
  int count = 0;
  bool has_known = false;  // NAS-IP-Address, Acct-Status-Type or Message-Authenticator
  for (; u8(p, at) != 0 && within(u8(p, at + 1), 2, 255); ++count) {
    has_known |= one_of(u16(p, at), 0x0406, 0x2806, 0x5012);
    at += u8(p, at + 1);
  }
  const bool cut = p.bytes.size() < p.length && at + 2 > p.bytes.size() && at < p.length;
  if (on_port(p, 1812, 1813, 1645, 1646, 3799)) return at == p.length || cut;
  return at == p.length && count >= 2 && has_known;
}

}  // namespace flowtab::inspect::signature
