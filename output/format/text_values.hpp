#pragma once

// A field's value as CSV or JSON. Like digits.hpp, each function returns the end of its text.

#include "record/digits.hpp"
#include "record/field.hpp"

namespace flowtab {

using TextOut = std::uint8_t*;

inline TextOut put_plain(TextOut at, std::string_view text) {
  return std::ranges::copy(text, at).out;
}

/// Some East Asian locales take the full-width forms for the same signs.
inline bool starts_formula(std::string_view cell) {
  const char c = cell.front();
  if (c != '\xef') return c == '=' || c == '+' || c == '-' || c == '@';
  const std::string_view sign = cell.substr(0, 3);
  return sign == "\uff1d" || sign == "\uff0b" || sign == "\uff0d" || sign == "\uff20";
}

/// A spreadsheet must not take a cell for a formula, whichever of the usual separators it splits
/// at.
inline TextOut put_csv_text(TextOut at, std::string_view text) {
  const bool quoted = text.find_first_of("\",;") != std::string_view::npos;
  if (quoted) *at++ = '"';
  bool cell_start = true;
  for (std::size_t i = 0; i < text.size(); ++i) {
    const char c = text[i];
    if (cell_start && starts_formula(text.substr(i))) *at++ = '\'';
    cell_start = c == ';' || (cell_start && (c == ' ' || c == '"'));
    if (c == '"') *at++ = '"';
    *at++ = static_cast<std::uint8_t>(c);
  }
  if (quoted) *at++ = '"';
  return at;
}

inline TextOut put_json_text(TextOut at, std::string_view text) {
  for (const char c : text) {
    if (c == '"' || c == '\\') *at++ = '\\';
    *at++ = static_cast<std::uint8_t>(c);
  }
  return at;
}

inline TextOut put_thousandths(TextOut at, std::uint64_t value) {
  at = put_number(at, value / 1000);
  return store_le(at, (detail::four_digits[value % 1000] & ~0xffU) | '.');
}

constexpr bool is_json_string(Type type) {
  return type == Type::address || type == Type::mac || type == Type::reason || type == Type::word ||
         type == Type::text;
}

constexpr std::size_t longest_text(Type type) {
  if (type == Type::text) return (2 * 255) + 4;
  return type == Type::numbers || type == Type::durations ? 24 * PacketStats::first_packets : 48;
}

/// In CSV, with spaces between the items.
template <Type T, bool Json>
TextOut put_list(TextOut at, std::span<const std::uint64_t> list) {
  if (Json) *at++ = '[';
  for (const std::uint64_t& item : list) {
    if (&item != list.data()) *at++ = Json ? ',' : ' ';
    at = T == Type::numbers ? put_number(at, item) : put_time(at, item);
  }
  if (Json) *at++ = ']';
  return at;
}

/// A known value, without JSON's quotes.
template <Type T, bool Json>
[[gnu::always_inline]] inline TextOut put_value(TextOut at, const Value& value) {
  if constexpr (T == Type::time || T == Type::duration) {
    return put_time(at, value.number);
  } else if constexpr (T == Type::thousandths) {
    return put_thousandths(at, value.number);
  } else if constexpr (T == Type::address) {
    const auto* bytes = reinterpret_cast<const std::uint8_t*>(value.text.data());
    return value.text.size() == 4 ? put_ipv4(at, bytes) : put_ipv6(at, load_le<Address>(bytes));
  } else if constexpr (T == Type::mac) {
    return put_mac(at, value.text);
  } else if constexpr (T == Type::reason) {
    return put_plain(at, end_reason_names[value.number]);
  } else if constexpr (T == Type::word) {
    return put_plain(at, value.text);
  } else if constexpr (T == Type::text) {
    return Json ? put_json_text(at, value.text) : put_csv_text(at, value.text);
  } else if constexpr (T == Type::numbers || T == Type::durations) {
    return put_list<T, Json>(at, value.list);
  } else {
    return put_number(at, value.number);
  }
}

}  // namespace flowtab
