#include "output/zeek/escapes.hpp"

namespace flowtab::zeek {
namespace {

// JSON has an escape for each of these (RFC 8259, section 7), with the letter below it.
constexpr std::string_view json_escaped = "\"\\\b\f\n\r\t";
constexpr std::string_view json_letters = "\"\\bfnrt";

/// The length of the first character if it is UTF-8 beyond ASCII (RFC 3629) and can be shown, or 0.
std::size_t shown_character(std::string_view text) {
  const auto lead = static_cast<std::uint8_t>(text[0]);
  const auto length = static_cast<std::size_t>(std::countl_one(lead));
  if (length < 2 || length > 4 || length > text.size()) return 0;
  std::uint32_t code = lead & (0x7fU >> length);
  for (const char c : text.substr(1, length - 1)) {
    const auto byte = static_cast<std::uint8_t>(c);
    if (byte >> 6 != 2) return 0;
    code = code << 6 | (byte & 0x3fU);
  }
  constexpr std::array<std::uint32_t, 3> least{0xa0, 0x800, 0x10000};  // 0x80 to 0x9f are controls
  const bool surrogate_or_private = code >= 0xd800 && code <= 0xf8ff;
  const bool special = code >= 0xfff0 && code <= 0xffff;
  return code < least[length - 2] || code > 0x10ffff || surrogate_or_private || special ? 0
                                                                                        : length;
}

bool is_control(std::uint8_t byte) { return byte < 0x20 || byte == 0x7f; }

/// One byte that cannot be shown makes Zeek escape all that is not ASCII.
bool is_binary(std::string_view text, bool json) {
  while (!text.empty()) {
    const auto byte = static_cast<std::uint8_t>(text[0]);
    const bool is_spacing =
        json ? json_escaped.find(text[0]) != std::string_view::npos : byte == '\t';
    const std::size_t length = byte < 0x80 ? 1 : shown_character(text);
    if (length == 0 || (is_control(byte) && !is_spacing)) return true;
    text.remove_prefix(length);
  }
  return false;
}

}  // namespace

TextOut detail::put_with_escapes(TextOut at, std::string_view text, Place place) {
  constexpr std::string_view hex = "0123456789abcdef";
  const bool json = place == Place::json_string;
  const bool binary = is_binary(text, json);
  for (const char c : text) {
    const auto byte = static_cast<std::uint8_t>(c);
    if (const std::size_t letter = json_escaped.find(c);
        json ? letter != std::string_view::npos : c == '\\') {
      at = store_le(at, std::array{'\\', json_letters[letter]});
    } else if (is_control(byte) || (binary && byte >= 0x80) ||
               (place == Place::tsv_item && c == ',')) {
      if (json) *at++ = '\\';
      at = store_le(at, std::array{'\\', 'x', hex[byte >> 4U], hex[byte & 15U]});
    } else {
      *at++ = byte;
    }
  }
  return at;
}

}  // namespace flowtab::zeek
