#pragma once

#include <string_view>

#include "record/five_tuple.hpp"

namespace flowtab::zeek {

/// 96 bits that join a connection's rows across the logs.
struct Uid {
  std::uint64_t high;
  std::uint32_t low;
};

constexpr std::size_t uid_length = 18;

/// Writes "C" and 17 digits of base 62, and returns their end.
inline char* write_uid(char* out, Uid uid) {
  constexpr std::string_view digits =
      "0123456789abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ";
  *out++ = 'C';
  for (int i = 0; i < 11; ++i, uid.high /= 62) *out++ = digits[uid.high % 62];
  for (int i = 0; i < 6; ++i, uid.low /= 62) *out++ = digits[uid.low % 62];
  return out;
}

struct ConnectionId {
  Uid uid;
  /// From the originator to the responder. ICMP's ports are the type, and the type that pairs with
  /// it or else the code. Only TCP and UDP have ports besides.
  FiveTuple tuple;
};

/// The column `proto`.
constexpr std::string_view transport_name(std::uint8_t proto) {
  if (proto == ip_proto::tcp) return "tcp";
  if (proto == ip_proto::udp) return "udp";
  return ip_proto::is_icmp(proto) ? "icmp" : "unknown_transport";
}

}  // namespace flowtab::zeek
