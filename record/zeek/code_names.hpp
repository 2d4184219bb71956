#pragma once

// The numbers of DNS and TLS as Zeek's logs spell them. All are plain ASCII.

#include "record/flow_details.hpp"

namespace flowtab::zeek {

using CodeName = ShortText<63>;

CodeName dns_class_name(std::uint16_t code);
CodeName dns_type_name(std::uint16_t code, bool netbios = false);
CodeName dns_rcode_name(std::uint8_t code);
CodeName dns_opcode_name(std::uint8_t code, bool netbios);

CodeName tls_version_name(std::uint16_t code);
CodeName tls_cipher_name(std::uint32_t code);
CodeName tls_curve_name(std::uint16_t code);
CodeName tls_alert_name(std::uint8_t code);

/// The drafts count up from 0x7f00.
constexpr bool is_tls13_draft(std::uint16_t version) { return version >> 8 == 0x7f; }

}  // namespace flowtab::zeek
