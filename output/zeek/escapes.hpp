#pragma once

// Text from packets as Zeek's writers escape it. Each function returns the end of its text.

#include "output/format/text_values.hpp"

namespace flowtab::zeek {

enum class Place : std::uint8_t { tsv_cell, tsv_item, json_string };

/// The room that escaping so many bytes may need.
constexpr std::size_t longest_escaped(std::size_t bytes) { return (5 * bytes) + 8; }

namespace detail {
TextOut put_with_escapes(TextOut at, std::string_view text, Place place);
}

/// Without JSON's quotes.
inline TextOut put_escaped(TextOut at, std::string_view text, Place place) {
  const bool is_tsv = place != Place::json_string;
  if (is_tsv && text.empty()) return put_plain(at, "(empty)");
  if (is_tsv && text == "-") return put_plain(at, "\\x2d");
  if (is_tsv && text == "(empty)") return put_plain(at, "\\x28empty)");

  // Nearly all text needs no escape. It is copied, and then checked eight bytes at a time: each
  // term sets a high bit if some byte is above 0x7e, is below 0x20, or equals a mark.
  constexpr std::uint64_t ones = 0x0101010101010101;
  const auto mark = static_cast<std::uint8_t>(place == Place::tsv_cell ? '\\' : is_tsv ? ',' : '"');
  const TextOut end = put_plain(at, text);
  store_le(end, ones * ' ');
  std::uint64_t found = 0;
  for (const std::uint8_t* next = at; next < end; next += sizeof found) {
    const auto word = load_le<std::uint64_t>(next);
    found |= word | (word + ones) | (word - (ones * ' ')) | ((word ^ (ones * '\\')) - ones) |
             ((word ^ (ones * mark)) - ones);
  }
  return (found & (ones * 0x80)) == 0 ? end : detail::put_with_escapes(at, text, place);
}

}  // namespace flowtab::zeek
