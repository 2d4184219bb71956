#pragma once

#include "dataplane/inspect/signature.hpp"

namespace flowtab::inspect::signature {

/// A status line, or a request line with an RTSP target or version (RFC 7826, sections 7.1
/// and 8.1).
inline bool is_rtsp(const Payload& p) {
  if (starts(p, "RTSP/1.0 ", "RTSP/2.0 ")) return digits(p, 9, 3);
  const std::size_t target = after_method(p);
  return target != absent && (has_at(p, target, "rtsp://") || first_line(p).ends_with(" RTSP/1.0"));
}

}  // namespace flowtab::inspect::signature
