#pragma once

#include "dataplane/inspect/signature.hpp"

namespace flowtab::inspect::signature {

/// The control connection (RFC 959, sections 4.1 and 4.2). POP3 and IRC have USER too.
inline bool is_ftp(const Payload& p) {
  if (starts(p, "220 ", "220-")) {
    const std::string_view line = first_line(p);
    // A host's name, such as ftp.example.org, says nothing of the service.
    return is_line(p) && (on_port(p, 21) || mentions(line, " ftp ") || mentions(line, "ftpd") ||
                          mentions(line, "ftp serv") || mentions(line, "filezilla"));
  }
  if (starts(p, "USER ", "331 ", "230 ", "RETR ", "STOR ")) return on_port(p, 21) && is_line(p);
  return starts(p, "PASV\r\n", "EPSV\r\n", "SYST\r\n", "FEAT\r\n", "TYPE I\r\n", "AUTH TLS\r\n",
                "227 Entering Passive", "229 Entering Extended");
}

}  // namespace flowtab::inspect::signature
