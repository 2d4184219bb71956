#pragma once

#include "dataplane/inspect/signature.hpp"

namespace flowtab::inspect::signature {

/// The server's greeting, with its version, and the client's answer, with its filler of zeros.
inline bool is_mysql(const Payload& p) {
  if (field<3, false>(p, 0) + 4 != p.length) return false;
  if (has_at(p, 3, "\0\xff\x6a\x04Host '")) return true;  // error 1130 in place of a greeting
  if (u8(p, 3) == 0)
    return u8(p, 4) == 10 && digits(p, 5, 1) && (u8(p, 6) == '.' || u8(p, 7) == '.');
  constexpr unsigned protocol_41 = 0x02;
  constexpr unsigned secure_connection = 0x80;
  constexpr unsigned flags = protocol_41 | secure_connection;
  return u8(p, 3) == 1 && (u8(p, 5) & flags) == flags && u8(p, 12) != 0 && zeros(p, 13, 19);
}

}  // namespace flowtab::inspect::signature
