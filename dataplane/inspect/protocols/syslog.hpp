#pragma once

#include "dataplane/inspect/signature.hpp"

namespace flowtab::inspect::signature {

/// A priority in angle brackets, then text (RFC 5424 and RFC 3164). TCP may have a length first
/// (RFC 6587).
inline bool is_syslog(const Payload& p) {
  const std::size_t length_end = p.is_datagram ? 0 : skip(p, 0, 5, '0', '9');
  const std::size_t at = length_end != 0 && u8(p, length_end) == ' ' ? length_end + 1 : 0;
  if (u8(p, at) != '<') return false;
  const std::size_t end = skip(p, at + 1, 3, '0', '9');
  if (end == at + 1 || u8(p, end) != '>') return false;
  return all_within(p, end + 1, on_port(p, 514, 601) ? 4 : 16, ' ', '~');
}

}  // namespace flowtab::inspect::signature
