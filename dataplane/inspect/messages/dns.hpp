#pragma once

// DNS messages: RFC 1035, section 4.

#include "dataplane/inspect/reader.hpp"

namespace flowtab::inspect {

struct DnsMessage {
  std::uint16_t id;
  bool is_response;
  bool is_bare;         ///< a response with no question and no record, but perhaps for OPT
  std::uint16_t rcode;  ///< with the high bits from OPT, if the message is there up to that
  std::uint16_t type;   ///< of the first question; 0 if there is none
  ShortText<254> name;  ///< raw bytes, with dots between the labels
};

/// `data` may be only the start of a message of `length` bytes. Away from DNS's own ports, a
/// message that is all there must be sound to its last byte.
Match parse_dns(Bytes data, std::size_t length, bool on_dns_port, DnsMessage& message);

constexpr bool is_dns_port(std::uint16_t port) {
  return port == 53 || port == 5353 || port == 5355;
}

constexpr std::uint16_t netbios_name_port = 137;

}  // namespace flowtab::inspect
