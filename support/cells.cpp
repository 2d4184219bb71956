#include "support/cells.hpp"

#include <algorithm>
#include <cctype>
#include <charconv>
#include <cmath>

namespace flowtab {
namespace {

// 1024, 1,024, 1.024, 1 024 and 1024.0. Counts have no fractions, so three digits make a group.
std::optional<std::uint64_t> grouped_number(const std::string& text) {
  std::uint64_t number = 0;
  const char* const last = text.data() + text.size();
  auto [at, error] = std::from_chars(text.data(), last, number);
  if (error != std::errc()) return std::nullopt;
  while (at != last) {
    const char* const digits = std::find_if(at, last, [](char c) { return c >= '0' && c <= '9'; });
    if (std::string_view(at, digits).find_first_not_of(" ,.'") != std::string_view::npos) return {};
    unsigned group = 0;
    const auto [after, fault] = std::from_chars(digits, last, group);
    if (fault != std::errc() || number > UINT64_MAX / 1001) return std::nullopt;
    if (after - digits != 3)
      return group == 0 && after == last ? std::optional(number) : std::nullopt;
    number = (number * 1000) + group;
    at = after;
  }
  return number;
}

}  // namespace

std::string letters_and_digits(std::string_view text) {
  std::string plain;
  for (const char c : text) {
    const auto letter = static_cast<unsigned char>(c);
    if (std::isalnum(letter) != 0) plain += static_cast<char>(std::tolower(letter));
  }
  return plain;
}

bool is_hexadecimal(const std::string& cell) {
  return cell.starts_with("0x") || cell.starts_with("0X");
}

// Argus writes some ports as 0x01bb, and Java large counts as 1.2345678E7.
std::optional<std::uint64_t> whole_number(const std::string& text) {
  const char* const last = text.data() + text.size();
  if (is_hexadecimal(text)) {
    std::uint64_t number = 0;
    const auto [at, error] = std::from_chars(text.data() + 2, last, number, 16);
    return error == std::errc() && at == last ? std::optional(number) : std::nullopt;
  }
  if (text.find_first_of("eE") == std::string::npos) return grouped_number(text);
  double number = 0;
  const auto [at, error] = std::from_chars(text.data(), last, number);
  if (error != std::errc() || at != last || !(number >= 0 && number < 1e19) ||
      number != std::floor(number)) {
    return std::nullopt;
  }
  return static_cast<std::uint64_t>(number);
}

}  // namespace flowtab
