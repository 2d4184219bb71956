#pragma once

#include "dataplane/inspect/signature.hpp"

namespace flowtab::inspect::signature {

/// A request, or the start of the transfer, which is a flow of its own (RFC 1350 and RFC 2347).
inline bool is_tftp(const Payload& p) {
  switch (u16(p, 0)) {
    case 1:
    case 2: {
      const std::size_t name_end = skip(p, 2, 255, ' ', 0xff);
      return name_end > 2 &&
             has_at(p, name_end, "\0octet\0", "\0OCTET\0", "\0netascii\0", "\0NETASCII\0");
    }
    case 3:
      return u16(p, 2) == 1 && p.length == 516;
    case 6:
      return has_at(p, 2, "blksize\0", "tsize\0", "timeout\0", "windowsize\0");
    default:
      return false;
  }
}

}  // namespace flowtab::inspect::signature
