#pragma once

// What every parser of payloads shares.

#include <span>
#include <string_view>
#include <utility>

#include "record/flow_details.hpp"
#include "support/bytes.hpp"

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
    if (size > rest_.size()) [[unlikely]] {
      ok_ = false;
      return std::exchange(rest_, rest_.last(0)).first(0);
    }
    return std::exchange(rest_, rest_.subspan(size)).first(size);
  }

  std::uint64_t number(std::size_t size) {
    const Bytes bytes = take(size);
    if (bytes.empty()) return 0;
    if (size == 2) return load_be<std::uint16_t>(bytes.data());
    std::uint64_t value = 0;
    for (std::size_t i = 0; i < size; ++i) value = (value << 8) | bytes[i];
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

/// Copies eight bytes at a time. False unless there are that many, and all are printable ASCII.
inline bool copy_if_printable(std::string_view raw, char* out, Case letters) {
  constexpr std::uint64_t ones = 0x0101'0101'0101'0101;
  if (raw.size() < 8) return false;
  const std::uint64_t case_bits = letters == Case::lower ? 0x20 * ones : 0;
  std::uint64_t unprintable = 0;
  for (std::size_t done = 0; done < raw.size(); done += 8) {
    const std::size_t at = std::min(done, raw.size() - 8);
    std::uint64_t word = 0;
    std::memcpy(&word, &raw[at], 8);
    // A byte carries into the next only if it is unprintable itself.
    unprintable |= word | (word + ones) | (word - (' ' * ones));
    const std::uint64_t capitals = (word + ((0x80 - 'A') * ones)) & ~(word + ((0x7f - 'Z') * ones));
    word |= (capitals >> 2) & case_bits;
    std::memcpy(out + at, &word, 8);
  }
  return (unprintable & (0x80 * ones)) == 0;
}

/// Every byte from a stranger passes through here. Whatever is not printable ASCII becomes \xNN, so
/// that no output need fear bad UTF-8, control characters or look-alike letters.
template <std::size_t Capacity>
void set_text(ShortText<Capacity>& text, std::string_view raw, Case letters = Case::kept) {
  if (const auto fitting = raw.substr(0, Capacity);
      copy_if_printable(fitting, text.bytes.data(), letters)) {
    text.size = static_cast<std::uint8_t>(fitting.size());
    return;
  }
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
