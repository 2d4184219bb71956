#pragma once

#include "dataplane/inspect/signature.hpp"

namespace flowtab::inspect::signature {

/// HTTP's syntax in a datagram (UPnP Device Architecture, section 1).
inline bool is_ssdp(const Payload& p) {
  return starts(p, "M-SEARCH * HTTP/1.", "NOTIFY * HTTP/1.") ||
         (starts(p, "HTTP/1.1 200 ") &&
          (on_port(p, 1900) || mentions(text(p).substr(0, 600), "\nusn:")));
}

}  // namespace flowtab::inspect::signature
