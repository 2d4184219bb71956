#pragma once

#include "dataplane/inspect/signature.hpp"

namespace flowtab::inspect::signature {

/// The reset that each side starts with: an opcode and a session id of 8 bytes, then fields that
/// depend on how the control channel is protected.
inline bool is_openvpn(const Payload& p) {
  const std::size_t start = p.is_datagram ? 0 : 2;
  const std::uint64_t opcode = u8(p, start);
  if (!one_of(opcode, 7 << 3, 8 << 3, 10 << 3) || (!p.is_datagram && u16(p, 0) + 2 != p.length) ||
      u32(p, start + 1) == 0) {
    return false;
  }
  const std::size_t body = start + 9;
  const bool from_server = opcode == 8 << 3;
  // The server acknowledges message 0 of the client's session. Its own message is number 0 too.
  const auto ends_at = [&](std::size_t at) {
    return from_server ? p.length == at + 17 && has_at(p, at, "\1\0\0\0\0") && zeros(p, at + 13, 4)
                       : p.length == at + 5 && zeros(p, at, 5);
  };
  // A packet id that starts at 1, and a time. Version 2.6 may set the id's first byte.
  const auto has_replay_id = [&](std::size_t at) {
    return within(u32(p, at) & ~std::uint64_t{0x0f000000}, 1, 8) && u32(p, at + 4) != 0;
  };
  const auto has_hmac = [&](std::size_t size) {
    return ends_at(body + size + 8) && has_replay_id(body + size);
  };
  if (ends_at(body) || has_hmac(16) || has_hmac(20) || has_hmac(32) || has_hmac(48) || has_hmac(64))
    return true;
  // With tls-crypt, all else is encrypted.
  const std::size_t size = p.length - start;
  return has_replay_id(body) && (opcode == 10 << 3 ? size > 300
                                 : from_server     ? one_of(size, 66, 72)
                                                   : size == 54);
}

}  // namespace flowtab::inspect::signature
