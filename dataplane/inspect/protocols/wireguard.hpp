#pragma once

#include "dataplane/inspect/signature.hpp"

namespace flowtab::inspect::signature {

/// Four types of message, each with three zeros after the type (the WireGuard paper, section 5.4).
inline bool is_wireguard(const Payload& p) {
  if ((u32(p, 0) & 0xff'ffffU) != 0) return false;
  // Many protocols start with a small number, but few go on with a random index and ciphertext.
  const auto looks_random = [&](std::size_t at) {
    return at + 16 <= p.bytes.size() && std::ranges::count(p.bytes.subspan(at, 16), 0) <= 3;
  };
  switch (u8(p, 0)) {
    case 1:
      return p.length == 148 && looks_random(4);
    case 2:
      return p.length == 92 && looks_random(4);
    case 3:
      return p.length == 64 && looks_random(4);
    case 4:  // padded to 16 bytes, but not past the tunnel's MTU; the counter has 64 bits
      return p.length >= 32 && (p.length % 16 == 0 || p.length > 1200) && u32(p, 4) != 0 &&
             u32(p, 12) == 0 && looks_random(16);
    default:
      return false;
  }
}

}  // namespace flowtab::inspect::signature
