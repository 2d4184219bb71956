#pragma once

// TLS hellos: RFC 8446, sections 4.1 and 5.1, and for DTLS RFC 9147, section 5.3.

#include <optional>

#include "dataplane/inspect/reader.hpp"

namespace flowtab::inspect {

constexpr std::uint8_t client_hello = 1;
constexpr std::uint8_t server_hello = 2;

/// The parts of a hello, where they lie. Lists have no length in front.
struct Hello {
  std::uint8_t type;
  std::uint16_t legacy_version;
  std::uint16_t version;  ///< the latest that it names
  Bytes random;
  Bytes session_id;
  Bytes ciphers;
  Bytes extensions;
  bool has_server_name;
  Bytes server_name;
  Bytes alpn;  ///< the first
  Bytes groups;
  Bytes point_formats;
  Bytes signature_algorithms;
};

/// RFC 8701.
constexpr bool is_grease(std::uint16_t value) {
  return (value & 0x0f0f) == 0x0a0a && value >> 8 == (value & 0xff);
}

/// 1.0, 1.2, 1.3, and the draft that OpenSSL and Cisco's VPN kept.
constexpr bool is_dtls_version(std::uint16_t version) {
  return version == 0xfeff || version == 0xfefd || version == 0xfefc || version == 0x0100;
}

/// Whether the stream starts with a record that starts a hello.
Match match_hello_record(Bytes stream);

/// Whether it starts with any other record, as in the middle of a connection.
bool is_later_record(Bytes stream);

/// The first handshake message with its header, joined in `scratch` if it spans records. `scratch`
/// is as long as the stream.
Match first_handshake(Bytes stream, std::span<std::uint8_t> scratch, Bytes& message);

/// The first handshake message of bare handshake data, or nothing while it is not all there.
Bytes whole_handshake(Bytes data);

/// Empty unless the message is a whole and sound ClientHello or ServerHello.
std::optional<Hello> parse_hello(Bytes message);
/// The same for a message without its header, which is longer in DTLS.
std::optional<Hello> parse_hello(std::uint8_t type, Bytes content);

/// Calls `visit(type, content)` for each. False if the last one is cut short.
template <class Visit>
bool for_each_extension(const Hello& hello, Visit visit) {
  Bytes rest = hello.extensions;
  while (rest.size() >= 4) {
    const std::size_t size = load_be<std::uint16_t>(&rest[2]);
    if (size > rest.size() - 4) break;
    visit(load_be<std::uint16_t>(rest.data()), rest.subspan(4, size));
    rest = rest.subspan(4 + size);
  }
  return rest.empty();
}

/// The content of the first of this type.
std::optional<Bytes> find_extension(const Hello& hello, std::uint16_t type);

/// Whether a ServerHello only asks for another ClientHello: RFC 8446, section 4.1.3.
bool is_retry_request(const Hello& hello);

}  // namespace flowtab::inspect
