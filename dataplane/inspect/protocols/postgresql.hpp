#pragma once

#include "dataplane/inspect/signature.hpp"

namespace flowtab::inspect::signature {

/// A startup message or a request for encryption, and the server's request for authentication.
inline bool is_postgresql(const Payload& p) {
  if (u8(p, 0) == 'R') {
    return within(u32(p, 1), 8, 255) && u32(p, 5) <= 12 &&
           (on_port(p, 5432) || has_at(p, 9, "SCRAM-SHA-") ||
            (u32(p, 5) == 5 && p.length == 13 && u32(p, 1) == 12));
  }
  if (u32(p, 0) != p.length) return false;
  if (p.length == 8) return within(u32(p, 4), 80877103, 80877104);
  return within(u32(p, 4), 0x30000, 0x30002) && mentions(text(p, 8).substr(0, 200), "user");
}

}  // namespace flowtab::inspect::signature
