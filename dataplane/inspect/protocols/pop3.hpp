#pragma once

#include "dataplane/inspect/signature.hpp"

namespace flowtab::inspect::signature {

/// RFC 1939 and RFC 2449. Redis also answers +OK.
inline bool is_pop3(const Payload& p) {
  if (starts(p, "+OK"))
    return is_line(p) && (on_port(p, 110) || mentions(first_line(p), "pop3") ||
                          mentions(first_line(p), "dovecot"));
  return starts(p, "CAPA\r\n", "STLS\r\n", "UIDL\r\n") ||
         (starts(p, "USER ", "APOP ") && on_port(p, 110) && is_line(p));
}

}  // namespace flowtab::inspect::signature
