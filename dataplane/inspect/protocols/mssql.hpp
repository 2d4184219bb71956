#pragma once

#include "dataplane/inspect/signature.hpp"

namespace flowtab::inspect::signature {

/// PRELOGIN or its answer, whose first option is a version of 6 bytes ([MS-TDS], section 2.2.6.5).
inline bool is_mssql(const Payload& p) {
  if (u16(p, 2) != p.length || u8(p, 1) > 0x1f || u8(p, 7) != 0) return false;
  if (one_of(u16(p, 0), 0x1201, 0x0401) && u16(p, 8) == 0 && u16(p, 11) == 6)
    return u8(p, 10) % 5 == 1;
  // A batch, a call or a result, in a connection that was open before the capture.
  return on_port(p, 1433) && one_of(u8(p, 0), 1, 3, 4) && u8(p, 6) <= 1;
}

}  // namespace flowtab::inspect::signature
