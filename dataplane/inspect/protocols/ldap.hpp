#pragma once

#include "dataplane/inspect/signature.hpp"

namespace flowtab::inspect::signature {

/// A message id and an operation that fills the message, but for controls (RFC 4511,
/// section 4.1.1).
inline bool is_ldap(const Payload& p) {
  if (u8(p, 0) != 0x30) return false;
  const Element message = element(p, 0);
  const Element id = element(p, message.content);
  if (id.tag != 2 || !within(id.size(), 1, 4)) return false;
  const Element operation = element(p, id.end);
  if (operation.end != message.end && (operation.end > message.end || u8(p, operation.end) != 0xa0))
    return false;
  const Element first = element(p, operation.content);
  switch (operation.tag) {
    case 0x60:
      return first.tag == 2 && first.size() == 1 && u8(p, first.end) == 4;  // bind
    case 0x63:
      return first.tag == 4 && u16(p, first.end) == 0x0a01;  // search
    case 0x64:  // an entry that is found, modified or added
    case 0x66:
    case 0x68:
      return first.tag == 4 && u8(p, first.end) == 0x30;
    case 0x77:
      return first.tag == 0x80 && has_at(p, first.content, "1.");  // extended, as StartTLS
    default:
      return one_of(operation.tag, 0x61, 0x65, 0x78) && first.tag == 10 &&
             first.size() == 1;  // results
  }
}

}  // namespace flowtab::inspect::signature
