#pragma once

#include "dataplane/inspect/signature.hpp"

namespace flowtab::inspect::signature {

/// A status line, or a request line with a SIP target (RFC 3261, sections 7.1 and 7.2).
inline bool is_sip(const Payload& p) {
  if (starts(p, "SIP/2.0 ")) return digits(p, 8, 3);
  const std::size_t target = after_method(p);
  return target != absent &&
         (has_at(p, target, "sip:", "sips:") ||
          (has_at(p, target, "tel:", "urn:") && first_line(p).ends_with(" SIP/2.0")));
}

}  // namespace flowtab::inspect::signature
