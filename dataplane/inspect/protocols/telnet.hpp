#pragma once

#include "dataplane/inspect/signature.hpp"

namespace flowtab::inspect::signature {

/// Negotiations of options (RFC 854): three in a row, or one on the protocol's port.
inline bool is_telnet(const Payload& p) {
  const auto negotiates = [&](std::size_t at) {
    return within(u16(p, at), 0xfffb, 0xfffe) && u8(p, at + 2) < 50;
  };
  return negotiates(0) && ((on_port(p, 23) && (p.length == 3 || u8(p, 3) == 0xff)) ||
                           (negotiates(3) && negotiates(6)));
}

}  // namespace flowtab::inspect::signature
