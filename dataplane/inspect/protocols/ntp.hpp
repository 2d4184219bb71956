#pragma once

#include "dataplane/inspect/signature.hpp"

namespace flowtab::inspect::signature {

/// The control messages of RFC 9327, and ntpd's private ones such as monlist.
inline bool is_ntp_query(const Payload& p, std::uint64_t mode) {
  if (mode == 6)
    return within(u8(p, 1) & 0x1fU, 1, 12) && u16(p, 10) <= 468 && u16(p, 8) < 0x4000 &&
           within(p.length, u16(p, 10) + 12, u16(p, 10) + 48);
  return mode == 7 && one_of(u8(p, 2), 2, 3) && u8(p, 3) <= 45 && (u8(p, 4) & 15U) == 0 &&
         u8(p, 6) == 0 && 8 + (u8(p, 5) * u8(p, 7)) <= p.length;
}

/// RFC 5905, section 7.3.
inline bool is_ntp(const Payload& p) {
  if (!within((u8(p, 0) >> 3U) & 7U, 1, 4)) return false;
  const std::uint64_t mode = u8(p, 0) & 7U;
  if (!within(mode, 1, 5)) return on_port(p, 123) && is_ntp_query(p, mode);
  // Stratum, poll, and a root delay and dispersion of less than 256 s.
  if (u8(p, 1) > 16 || p.length < 48 || p.length % 4 != 0 || u8(p, 2) > 17 ||
      !one_of(u8(p, 4), 0, 0xff) || u8(p, 8) != 0) {
    return false;
  }
  if (on_port(p, 123)) return true;
  if (p.length != 48 || ((u8(p, 0) >> 3U) & 7U) < 3 || u32(p, 40) == 0 || u32(p, 44) == absent)
    return false;
  // A simple client sends only its time. A server answers within a second of receiving.
  return mode == 3 ? zeros(p, 12, 28)
                   : mode == 4 && u8(p, 3) >= 0xe0 && u32(p, 40) - u32(p, 32) <= 1;
}

}  // namespace flowtab::inspect::signature
