#pragma once

// What every parser of payloads shares.

#include <span>
#include <string_view>

#include "record/flow_details.hpp"

namespace flowtab::inspect {

using Bytes = std::span<const std::uint8_t>;

/// What the start of a stream looks like to one protocol.
enum class Match : std::uint8_t { no, needs_more, yes };

inline std::string_view as_text(Bytes bytes) {
  return {reinterpret_cast<const char*>(bytes.data()), bytes.size()};
}

/// Whether the text starts with the prefix, or would if there were more of it.
inline Match match_prefix(std::string_view text, std::string_view prefix) {
  if (text.starts_with(prefix)) return Match::yes;
  return prefix.starts_with(text) ? Match::needs_more : Match::no;
}

/// Reads big-endian values. A read past the end gives zero or nothing, and makes it not `ok`.
class Reader {
 public:
  explicit Reader(Bytes bytes) : rest_(bytes) {}

  bool ok() const { return ok_; }
  bool done() const { return rest_.empty(); }
  Bytes rest() const { return rest_; }

  Bytes take(std::uint64_t size) {
    ok_ &= size <= rest_.size();
    const Bytes taken = rest_.first(ok_ ? size : 0);
    rest_ = rest_.subspan(ok_ ? size : rest_.size());
    return taken;
  }

  std::uint64_t number(std::size_t size) {
    std::uint64_t value = 0;
    for (const std::uint8_t byte : take(size)) value = (value << 8) | byte;
    return value;
  }
  std::uint8_t u8() { return static_cast<std::uint8_t>(number(1)); }
  std::uint16_t u16() { return static_cast<std::uint16_t>(number(2)); }

  /// Bytes behind a length of this size.
  Bytes sized(std::size_t length_size) { return take(number(length_size)); }

  /// RFC 9000, section 16.
  std::uint64_t varint() {
    const std::size_t size = rest_.empty() ? 1 : std::size_t{1} << (rest_[0] >> 6U);
    return number(size) & (~std::uint64_t{0} >> (66 - (8 * size)));
  }

 private:
  Bytes rest_;
  bool ok_ = true;
};

enum class Case : std::uint8_t { kept, lower };

/// Every byte from a stranger passes through here. Whatever is not printable ASCII becomes \xNN, so
/// that no output need fear bad UTF-8, control characters or look-alike letters.
template <std::size_t Capacity>
void set_text(ShortText<Capacity>& text, std::string_view raw, Case letters = Case::kept) {
  constexpr std::string_view hex = "0123456789abcdef";
  std::size_t size = 0;
  for (const char c : raw) {
    const auto byte = static_cast<std::uint8_t>(c);
    const bool plain = byte >= 0x20 && byte < 0x7f;
    if (size + (plain ? 1 : 4) > Capacity) break;
    if (plain) {
      text.bytes[size++] =
          letters == Case::lower && c >= 'A' && c <= 'Z' ? static_cast<char>(c + 32) : c;
    } else {
      for (const char part : {'\\', 'x', hex[byte >> 4U], hex[byte & 15U]})
        text.bytes[size++] = part;
    }
  }
  text.size = static_cast<std::uint8_t>(size);
}

}  // namespace flowtab::inspect
