#pragma once

#include "dataplane/inspect/signature.hpp"

namespace flowtab::inspect::signature {

/// The greeting, or a tag and one of a client's first commands (RFC 9051, sections 6 and 7.1).
inline bool is_imap(const Payload& p) {
  if (starts(p, "* OK "))
    return on_port(p, 143) || has_at(p, 5, "[CAPABILITY ") || mentions(first_line(p), "imap");
  const std::size_t tag = skip(p, 0, 12, '*', 'z');
  if (tag == 0 || u8(p, tag) != ' ') return false;
  return has_at(p, tag + 1, "CAPABILITY\r\n", "capability\r\n", "CAPABILITY IMAP",
                "STARTTLS\r\n") ||
         (on_port(p, 143) && has_at(p, tag + 1, "LOGIN ", "login ", "AUTHENTICATE ", "SELECT ",
                                    "UID ", "NOOP\r\n", "IDLE\r\n"));
}

}  // namespace flowtab::inspect::signature
