#pragma once

#include "dataplane/inspect/signature.hpp"

namespace flowtab::inspect::signature {

/// What a KDC receives and sends: version 5, and a type that repeats the tag (RFC 4120,
/// sections 5.4 and 5.9.1).
inline bool is_kerberos(const Payload& p) {
  // TCP has a length first, which may come in a segment of its own.
  const std::size_t start = !p.is_datagram && u8(p, 0) == 0 ? 4 : 0;
  const std::uint64_t tag = u8(p, start);
  if (!within(tag, 0x6a, 0x6d) && tag != 0x7e) return false;
  const Element fields = element(p, element(p, start).content);
  return fields.tag == 0x30 && u32(p, fields.content + 1) == 0x03020105 &&
         u32(p, fields.content + 6) == 0x03020100 + (tag & 0x1fU);
}

}  // namespace flowtab::inspect::signature
