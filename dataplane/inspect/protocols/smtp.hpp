#pragma once

#include "dataplane/inspect/signature.hpp"

namespace flowtab::inspect::signature {

/// RFC 5321, sections 4.1.1 and 4.2. FTP greets with the same code.
inline bool is_smtp(const Payload& p) {
  if (starts(p, "220 ", "220-"))
    return is_line(p) && (on_port(p, 25, 587) || mentions(first_line(p), "smtp"));
  if (starts(p, "250 ", "250-")) {
    return is_line(p) &&
           (on_port(p, 25, 587) || mentions(text(p).substr(0, 300), "\n250-8bitmime"));
  }
  return starts(p, "EHLO ", "ehlo ", "HELO ", "helo ", "MAIL FROM:", "mail from:", "RCPT TO:") &&
         is_line(p);
}

}  // namespace flowtab::inspect::signature
