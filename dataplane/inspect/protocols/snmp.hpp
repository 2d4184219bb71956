#pragma once

#include "dataplane/inspect/signature.hpp"

namespace flowtab::inspect::signature {

/// A version, then a community and a PDU (RFC 1157 and RFC 1901) or a header (RFC 3412, section 6).
inline bool is_snmp(const Payload& p) {
  if (u8(p, 0) != 0x30) return false;
  const Element message = element(p, 0);
  if (message.end != p.length || u16(p, message.content) != 0x0201) return false;
  const std::uint64_t version = u8(p, message.content + 2);
  const Element second = element(p, message.content + 3);
  if (version == 3)
    return second.tag == 0x30 && u8(p, second.content) == 2 && u8(p, second.end) == 4;
  return version <= 1 && second.tag == 4 && within(u8(p, second.end), 0xa0, 0xa8);
}

}  // namespace flowtab::inspect::signature
