#pragma once

#include "dataplane/inspect/signature.hpp"

namespace flowtab::inspect::signature {

/// The peers' handshake (BEP 3), also in uTP (BEP 29); the DHT (BEP 5); UDP trackers (BEP 15); and
/// local discovery (BEP 14).
inline bool is_bittorrent(const Payload& p) {
  const auto has_handshake = [&](std::size_t at) {
    return has_at(p, at, "\023BitTorrent protocol");
  };
  if (!p.is_datagram) return has_handshake(0);
  switch (u8(p, 0)) {
    case 'd':
      return starts(p, "d1:eli20") ||
             (starts(p, "d1:", "d2:") &&
              text(p).substr(0, 80).find("2:id20:") != std::string_view::npos);
    case 0x41:  // uTP's SYN has a time, but no delay yet, and perhaps the extension bits
      return u32(p, 8) == 0 && u32(p, 4) != 0 &&
             (p.length == 20 ? u8(p, 1) == 0 : p.length == 30 && u8(p, 1) == 2 && u16(p, 20) == 8);
    case 0x01:
      return has_handshake(20);
    default:
      return starts(p, "\0\0\x04\x17\x27\x10\x19\x80\0\0\0\0", "BT-SEARCH * HTTP/1.");
  }
}

}  // namespace flowtab::inspect::signature
