#pragma once

#include "dataplane/inspect/signature.hpp"

namespace flowtab::inspect::signature {

/// A NetBIOS session message with SMB 1, or SMB 2 or 3: plain, encrypted or compressed ([MS-SMB2],
/// section 2.2).
inline bool is_smb(const Payload& p) {
  return u8(p, 0) == 0 && has_at(p, 5, "SMB") && u8(p, 4) >= 0xfc;
}

}  // namespace flowtab::inspect::signature
