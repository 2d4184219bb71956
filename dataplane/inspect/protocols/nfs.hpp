#pragma once

#include "dataplane/inspect/signature.hpp"

namespace flowtab::inspect::signature {

/// An ONC RPC call to program 100003 (RFC 5531, section 9). TCP has a record mark first.
inline bool is_nfs(const Payload& p) {
  const std::size_t start = p.is_datagram ? 0 : 4;
  return u32(p, start + 12) == 100003 && u32(p, start + 8) == 2 && u32(p, start + 4) == 0;
}

}  // namespace flowtab::inspect::signature
