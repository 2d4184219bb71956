#pragma once

#include "dataplane/inspect/signature.hpp"

namespace flowtab::inspect::signature {

/// A marker of ones, a length and a type (RFC 4271, section 4.1).
inline bool is_bgp(const Payload& p) {
  return all_within(p, 0, 16, 0xff, 0xff) && within(u16(p, 16), 19, 4096) &&
         within(u8(p, 18), 1, 5);
}

}  // namespace flowtab::inspect::signature
