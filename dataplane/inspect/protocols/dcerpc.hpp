#pragma once

#include "dataplane/inspect/signature.hpp"

namespace flowtab::inspect::signature {

/// The header of version 5, in the little-endian form that Windows sends (DCE 1.1 RPC, chapter 12).
inline bool is_dcerpc(const Payload& p) {
  return u16(p, 0) == 0x0500 && u8(p, 2) <= 19 && u32(p, 4) == 0x10000000 &&
         field<2, false>(p, 8) == p.length;
}

}  // namespace flowtab::inspect::signature
