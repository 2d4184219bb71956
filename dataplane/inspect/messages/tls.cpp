#include "dataplane/inspect/messages/tls.hpp"

#include <algorithm>

#include "support/crypto.hpp"

namespace flowtab::inspect {
namespace {

constexpr std::uint8_t handshake_record = 22;
// RFC 5246, section 6.2.3.
constexpr std::size_t max_record = 16384 + 2048;

void read_server_name(Bytes data, Hello& hello) {
  hello.has_server_name = true;
  Reader list(Reader(data).sized(2));
  while (!list.done() && hello.server_name.empty()) {
    const bool is_host = list.u8() == 0;
    const Bytes name = list.sized(2);
    if (is_host) hello.server_name = name;
  }
}

void read_versions(Bytes data, Hello& hello) {
  Reader list(hello.type == client_hello ? Reader(data).sized(1) : data);
  // DTLS counts downwards from 0xfeff.
  const auto rank = [](int version) { return version >> 8 == 0xfe ? version ^ 0xff : version; };
  std::uint16_t latest = 0;
  while (!list.done()) {
    const std::uint16_t version = list.u16();
    if (!is_grease(version) && rank(version) > rank(latest)) latest = version;
  }
  if (latest != 0) hello.version = latest;
}

constexpr std::array<std::uint16_t, 6> wanted_extensions{0, 10, 11, 13, 16, 43};

[[gnu::always_inline]] inline void read_extension(std::uint16_t type, Bytes data, Hello& hello) {
  switch (type) {
    case 0:
      read_server_name(data, hello);
      break;
    case 10:
      hello.groups = Reader(data).sized(2);
      break;
    case 11:
      hello.point_formats = Reader(data).sized(1);
      break;
    case 13:
      hello.signature_algorithms = Reader(data).sized(2);
      break;
    case 16:
      hello.alpn = Reader(Reader(data).sized(2)).sized(1);
      break;
    case 43:
      read_versions(data, hello);
      break;
    default:
      break;
  }
}

// They are first filed by type, since a branch on each would be mispredicted: every client has its
// own order, and browsers shuffle theirs.
bool read_extensions(Hello& hello) {
  constexpr unsigned other_types = 63;
  std::array<const std::uint8_t*, other_types + 1> contents;
  std::uint64_t seen = 0;
  std::uint64_t repeated = 0;
  const bool whole = for_each_extension(hello, [&](unsigned type, Bytes content) {
    const unsigned place = std::min(type, other_types);
    contents[place] = content.data();
    repeated |= seen & (std::uint64_t{1} << place);
    seen |= std::uint64_t{1} << place;
  });
  if (repeated << 1 != 0) [[unlikely]] {
    return for_each_extension(
        hello, [&](std::uint16_t type, Bytes content) { read_extension(type, content, hello); });
  }
#pragma GCC unroll 6
  for (const std::uint16_t type : wanted_extensions) {
    if ((seen >> type & 1) == 0) continue;
    read_extension(type, {contents[type], load_be<std::uint16_t>(contents[type] - 2)}, hello);
  }
  return whole;
}

}  // namespace

Match match_hello_record(Bytes stream) {
  const Match start = match_prefix(as_text(stream), "\x16\x03");
  if (start != Match::yes || stream.size() < 6) return std::min(start, Match::needs_more);
  return stream[2] <= 4 && (stream[5] == client_hello || stream[5] == server_hello) ? Match::yes
                                                                                    : Match::no;
}

bool is_later_record(Bytes stream) {
  Reader record(stream);
  const std::uint8_t type = record.u8();
  const std::uint16_t version = record.u16();
  const std::size_t size = record.u16();
  return type >= 20 && type <= 23 && version >= 0x0300 && version <= 0x0303 && size != 0 &&
         size <= max_record && !record.done();
}

Bytes whole_handshake(Bytes data) {
  Reader message(data);
  message.u8();
  const std::size_t size = message.sized(3).size();
  return message.ok() ? data.first(4 + size) : Bytes{};
}

Match first_handshake(Bytes stream, std::span<std::uint8_t> scratch, Bytes& message) {
  std::size_t joined = 0;
  while (stream.size() > 5) {
    const std::size_t size = Reader(stream.subspan(3)).u16();
    if (stream[0] != handshake_record || stream[1] != 3 || size == 0) return Match::no;
    const Bytes part = stream.subspan(5, std::min(size, stream.size() - 5));
    stream = stream.subspan(5 + part.size());
    if (joined == 0) {
      message = whole_handshake(part);
      if (!message.empty() || stream.empty()) break;
    }
    std::ranges::copy(part, &scratch[joined]);
    joined += part.size();
    message = whole_handshake(scratch.first(joined));
    if (!message.empty()) break;
  }
  return message.empty() ? Match::needs_more : Match::yes;
}

std::optional<Hello> parse_hello(Bytes message) {
  if (message.size() < 4) return std::nullopt;
  return parse_hello(message[0], message.subspan(4));
}

std::optional<Hello> parse_hello(std::uint8_t type, Bytes content) {
  Reader body(content);
  Hello hello;  // braces would clear it by `rep stos`, which is slow to start
  hello.has_server_name = false;
  hello.type = type;
  hello.version = hello.legacy_version = body.u16();
  hello.random = body.take(32);
  // Up to draft 21, a server of TLS 1.3 named it here, and left out two fields.
  const bool is_early_tls13 =
      type == server_hello && (hello.version >> 8 == 0x7f || hello.version == 0x0304);
  if (!is_early_tls13) hello.session_id = body.sized(1);
  if (hello.type == client_hello) {
    if (is_dtls_version(hello.legacy_version)) body.sized(1);  // the cookie
    hello.ciphers = body.sized(2);
    body.sized(1);  // compression methods
  } else {
    hello.ciphers = body.take(2);
    if (!is_early_tls13) body.take(1);
  }
  if (!body.done()) hello.extensions = body.sized(2);
  const bool known = hello.type == client_hello || hello.type == server_hello;
  if (!known || !body.ok() || hello.ciphers.size() % 2 != 0 || !read_extensions(hello))
    return std::nullopt;
  return hello;
}

std::optional<Bytes> find_extension(const Hello& hello, std::uint16_t type) {
  for (Reader extensions(hello.extensions); !extensions.done();) {
    const bool wanted = extensions.u16() == type;
    const Bytes content = extensions.sized(2);
    if (wanted) return content;
  }
  return std::nullopt;
}

bool is_retry_request(const Hello& hello) {
  static const Crypto::Digest marker = Crypto::sha256("HelloRetryRequest");
  return std::ranges::equal(hello.random, marker);
}

}  // namespace flowtab::inspect
