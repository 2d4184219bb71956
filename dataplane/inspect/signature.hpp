#pragma once

// What signatures read a payload with. No read can fail, so a signature is one expression.

#include <algorithm>
#include <initializer_list>

#include "dataplane/inspect/protocol.hpp"

namespace flowtab::inspect::signature {

/// What a field past the captured bytes reads as: greater than any value, and with every bit set.
inline constexpr std::uint64_t absent = 0xff'ffff'ffff;

template <std::size_t Size, bool BigEndian = true>
std::uint64_t field(const Payload& payload, std::size_t at) {
  if (at + Size > payload.bytes.size()) return absent;
  std::uint64_t value = 0;
  for (std::size_t i = 0; i < Size; ++i)
    value = (value << 8U) | payload.bytes[at + (BigEndian ? i : Size - 1 - i)];
  return value;
}
inline std::uint64_t u8(const Payload& payload, std::size_t at) { return field<1>(payload, at); }
inline std::uint64_t u16(const Payload& payload, std::size_t at) { return field<2>(payload, at); }
inline std::uint64_t u32(const Payload& payload, std::size_t at) { return field<4>(payload, at); }

inline bool within(std::uint64_t value, std::uint64_t least, std::uint64_t most) {
  return value >= least && value <= most;
}

template <class... Values>
bool one_of(std::uint64_t value, Values... values) {
  return ((value == static_cast<std::uint64_t>(values)) || ...);
}

template <class... Ports>
bool on_port(const Payload& payload, Ports... ports) {
  return one_of(payload.src_port, ports...) || one_of(payload.dst_port, ports...);
}

inline std::string_view text(const Payload& payload, std::size_t at = 0) {
  return as_text(payload.bytes.subspan(std::min(at, payload.bytes.size())));
}

/// Whether one of the literals, which may hold zeros, lies there.
template <std::size_t... Sizes>
bool has_at(const Payload& payload, std::size_t at, const char (&... literals)[Sizes]) {  // NOLINT
  const std::string_view rest = text(payload, at);
  return (rest.starts_with(std::string_view(literals, Sizes - 1)) || ...);
}

template <class... Literals>
bool starts(const Payload& payload, const Literals&... literals) {
  return has_at(payload, 0, literals...);
}

/// Whether these bytes were all captured, and all lie in the range.
inline bool all_within(const Payload& payload, std::size_t at, std::size_t size, std::uint8_t least,
                       std::uint8_t most) {
  return at + size <= payload.bytes.size() &&
         std::ranges::all_of(payload.bytes.subspan(at, size),
                             [&](std::uint8_t byte) { return within(byte, least, most); });
}
inline bool zeros(const Payload& payload, std::size_t at, std::size_t size) {
  return all_within(payload, at, size, 0, 0);
}
inline bool digits(const Payload& payload, std::size_t at, std::size_t size) {
  return all_within(payload, at, size, '0', '9');
}

/// Where a run of bytes in the range ends, after `longest` at the latest.
inline std::size_t skip(const Payload& payload, std::size_t at, std::size_t longest,
                        std::uint8_t least, std::uint8_t most) {
  const std::size_t limit = at + longest;
  while (at < limit && within(u8(payload, at), least, most)) ++at;
  return at;
}

/// Whether the word, given in lower case, is there in any case.
inline bool mentions(std::string_view where, std::string_view word) {
  return !std::ranges::search(where, word, [](char seen, char wanted) {
            return (seen >= 'A' && seen <= 'Z' ? seen + 32 : seen) == wanted;
          }).empty();
}

/// The printable start of a line of text.
inline std::string_view first_line(const Payload& payload) {
  return text(payload).substr(0, skip(payload, 0, 200, ' ', '~'));
}

/// Whether the payload starts with a line of text, whole or as far as it was captured.
inline bool is_line(const Payload& payload) {
  const std::size_t end = first_line(payload).size();
  return end >= std::min<std::size_t>(payload.bytes.size(), 200)
             ? payload.bytes.size() < payload.length || end == 200
             : has_at(payload, end, "\r\n", "\n");
}

/// Where the target of a request line like HTTP's starts, or `absent`.
inline std::size_t after_method(const Payload& payload) {
  const std::size_t end = skip(payload, 0, 13, 'A', '_');
  return end >= 3 && u8(payload, end) == ' ' ? end + 1 : absent;
}

/// The head of an ASN.1 element (X.690, section 8.1). All is `absent` if there is none.
struct Element {
  std::uint64_t tag = absent;
  std::size_t content = absent;
  std::size_t end = absent;

  std::size_t size() const { return end - content; }
};

inline Element element(const Payload& payload, std::size_t at) {
  const std::uint64_t first = u8(payload, at + 1);
  if (first < 0x80) return {u8(payload, at), at + 2, at + 2 + first};
  if (!within(first, 0x81, 0x84)) return {};
  const std::size_t content = at + 2 + (first & 7U);
  if (content > payload.bytes.size()) return {};
  return {u8(payload, at), content,
          content + Reader(payload.bytes.subspan(at + 2)).number(first & 7U)};
}

}  // namespace flowtab::inspect::signature
