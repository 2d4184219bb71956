#pragma once

#include "dataplane/inspect/signature.hpp"

namespace flowtab::inspect::signature {

/// The version that each side starts with (RFC 6143, section 7.1.1).
inline bool is_vnc(const Payload& p) {
  return starts(p, "RFB ") && digits(p, 4, 3) && u8(p, 7) == '.' && digits(p, 8, 3);
}

}  // namespace flowtab::inspect::signature
