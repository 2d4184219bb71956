#pragma once

#include "dataplane/inspect/signature.hpp"

namespace flowtab::inspect::signature {

/// The stream's header (RFC 6120, section 4.7).
inline bool is_xmpp(const Payload& p) {
  return starts(p, "<?xml ", "<stream:stream ") &&
         mentions(text(p).substr(0, 400), "etherx.jabber.org/streams");
}

}  // namespace flowtab::inspect::signature
