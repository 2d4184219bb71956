#pragma once

#include "dataplane/inspect/signature.hpp"

namespace flowtab::inspect::signature {

/// The name and datagram services (RFC 1002, sections 4.2 and 4.4), by a name coded as 32 letters.
inline bool is_netbios(const Payload& p) {
  const auto has_name = [&](std::size_t at) {
    return u8(p, at) == 32 && all_within(p, at + 1, 32, 'A', 'P');
  };
  // The name service has DNS's form, so a query that goes to a DNS server is in doubt.
  return (has_name(12) && !on_port(p, 53)) || (within(u8(p, 0), 0x10, 0x12) && has_name(14));
}

}  // namespace flowtab::inspect::signature
