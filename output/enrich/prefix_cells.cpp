#include "output/enrich/prefix_cells.hpp"

#include <fmt/core.h>

#include <charconv>

#include "support/cells.hpp"
#include "support/errors.hpp"
#include "support/text.hpp"

namespace flowtab {
namespace {

constexpr std::size_t longest_prefix_text = 60;

bool is_decimal_digit(char c) { return c >= '0' && c <= '9'; }

std::optional<std::uint32_t> plain_number(std::string_view text) {
  std::uint32_t number = 0;
  const auto [end, error] = std::from_chars(text.begin(), text.end(), number);
  return error == std::errc{} && end == text.end() ? std::optional(number) : std::nullopt;
}

// The start of a cell for a message, cut between characters.
std::string quoted_cell(std::string_view cell) {
  std::size_t size = std::min(cell.size(), longest_prefix_text);
  while (size < cell.size() && (cell[size] & 0xc0) == 0x80) ++size;
  return fmt::format("'{}{}'", cell.substr(0, size), size < cell.size() ? "..." : "");
}

// Without a remark after it, and with a slash in place of the spaces before a length or netmask.
std::string compact_prefix(std::string_view cell) {
  if (cell.find(' ') == std::string_view::npos) return std::string(cell);
  cell = trimmed(cell.substr(0, std::min(cell.find(" #"), cell.find(" !"))));
  const std::size_t end = std::min(cell.find_first_of(" /"), cell.size());
  std::string_view rest = trimmed(cell.substr(end));
  if (rest.starts_with('/')) {
    rest = trimmed(rest.substr(1));
  } else if (!rest.starts_with("255.")) {
    return std::string(cell);
  }
  return fmt::format("{}/{}", cell.substr(0, end), rest);
}

std::string_view without_as(std::string_view cell) {
  const std::string start = in_lower_case(cell.substr(0, 3));
  if (!start.starts_with("as")) return cell;
  return trimmed(cell.substr(start == "asn" ? 3 : 2));
}

std::string_view origin_in(std::string_view text, AsList list) {
  if (text.starts_with('{') && text.ends_with('}')) {
    text = text.substr(1, text.size() - 2);
    list = AsList::origins;
  }
  return list == AsList::origins ? text.substr(0, text.find_first_of("_,"))
                                 : text.substr(text.rfind('_') + 1);
}

// RFC 5396. Only the first few blocks of 65,536 are in use, and the private ones from 64086 on, so
// 64496.0 is a spreadsheet's whole number, and 64.496 may have a thousands point.
std::optional<std::uint32_t> asdot_number(std::string_view text) {
  const std::size_t dot = text.find('.');
  if (dot == std::string_view::npos) return std::nullopt;
  const auto high = plain_number(text.substr(0, dot));
  const auto low = plain_number(text.substr(dot + 1));
  if (!high || !low || *high > 0xffff || *low > 0xffff) return std::nullopt;
  if (*high > 9 && *high < 1000 && text.size() - dot == 4) {
    throw UsageError(
        fmt::format("the AS '{}' is ambiguous; write {}, or {} if it is in asdot notation", text,
                    (*high * 1000) + *low, (*high << 16) + *low));
  }
  return *high > 9 && *low == 0 ? *high : (*high << 16) + *low;
}

// The zero-width space and the controls of text direction, for text whose first byte is 0xe2. They
// come along when text is copied from a page, and would turn the rest of a row around.
bool starts_invisible_mark(std::string_view text) {
  if (text.size() < 3) return false;
  const auto bits = [&](std::size_t i) { return static_cast<std::uint8_t>(text[i]) & 0x3fU; };
  const unsigned code = 0x2000 | (bits(1) << 6) | bits(2);
  return code == 0x200b || (code >= 0x202a && code <= 0x202e) || (code >= 0x2066 && code <= 0x2069);
}

}  // namespace

bool says_nothing(std::string_view cell) {
  constexpr std::array<std::string_view, 9> blanks{"",    "-",   "–",    "—",   "na",
                                                   "n/a", "nan", "none", "null"};
  return std::ranges::count(blanks, in_lower_case(cell)) != 0;
}

void clean_cell(std::string& cell) {
  std::size_t kept = 0;
  char* const text = cell.data();
  for (std::size_t i = 0, size = cell.size(); i < size; ++i) {
    const auto byte = static_cast<std::uint8_t>(text[i]);
    if (byte == 0xe2 && starts_invisible_mark(std::string_view(cell).substr(i))) {
      i += 2;
      continue;
    }
    // U+0080 to U+009F are controls too, and U+00A0 is the no-break space.
    const bool wide_space = byte == 0xc2 && static_cast<std::uint8_t>(text[i + 1]) <= 0xa0;
    i += wide_space ? 1 : 0;
    const bool space = wide_space || byte <= ' ' || byte == 0x7f;
    if (!space || kept != 0) text[kept++] = space ? ' ' : text[i];
  }
  while (kept != 0 && text[kept - 1] == ' ') --kept;
  cell.resize(kept);
}

bool resembles_prefix(std::string_view cell) {
  const std::string text = compact_prefix(cell);
  const auto has = [&](std::string_view part) { return text.find(part) != std::string::npos; };
  if (text.empty() || text.size() > longest_prefix_text || has("//") ||
      text.find_first_of(" ,;|\"") != std::string::npos) {
    return false;
  }
  const auto colons = std::ranges::count(text, ':');
  if (colons >= 2) {
    const bool starts_well = text.find_first_not_of("0123456789abcdefABCDEF") == text.find(':');
    return starts_well && (has("::") || has("/") || colons == 7);
  }
  return is_decimal_digit(text[0]) && std::ranges::count(text, '.') >= (has("/") ? 1 : 3);
}

bool has_prefix_length(std::string_view cell) {
  return compact_prefix(cell).find('/') != std::string::npos;
}

bool is_prefix_length(std::string_view cell) {
  if (cell.starts_with('/')) cell.remove_prefix(1);
  if (cell.find('/') != std::string_view::npos) return false;
  return cell.starts_with("255.") || cell == "0.0.0.0" || plain_number(cell).value_or(129) <= 128;
}

WrittenPrefix read_prefix_cell(std::string_view cell, std::string_view length) {
  if (cell.empty()) throw UsageError("the prefix is missing; give one, or start the line with #");
  std::string text = compact_prefix(cell);
  if (!length.empty() && text.find('/') == std::string::npos) {
    text.append(length.starts_with('/') ? "" : "/").append(length);
  }
  if (text.size() > longest_prefix_text) {
    throw UsageError(quoted_cell(text) + " is no prefix; give one a line, such as 192.0.2.0/24");
  }
  return parse_written_prefix(text);
}

std::uint32_t read_as_cell(std::string_view cell, AsList list) {
  if (const auto number = plain_number(cell)) return *number;
  if (says_nothing(cell)) return 0;
  const std::string_view text = without_as(origin_in(cell, list));
  if (const auto number = asdot_number(text)) return *number;
  const auto number = whole_number(std::string(text));
  if (number && *number <= UINT32_MAX) return static_cast<std::uint32_t>(*number);
  throw UsageError(fmt::format(
      "{} is no AS number; give one up to 4294967295, such as 64496 or AS64496, or leave it empty",
      quoted_cell(cell)));
}

bool resembles_as(std::string_view cell) {
  const std::string_view text = without_as(origin_in(cell, AsList::origins));
  if (whole_number(std::string(text))) return !resembles_prefix(text);
  return !text.empty() && std::ranges::count(text, '.') <= 1 &&
         std::ranges::all_of(text, [](char c) { return is_decimal_digit(c) || c == '.'; });
}

// With the words that spreadsheets in some other languages have for true and false.
std::optional<bool> yes_or_no(std::string_view cell) {
  constexpr std::array<std::string_view, 18> yes{
      "yes", "y",    "true", "t",    "1",  "1.0", "x",         "local", "internal",
      "ja",  "wahr", "oui",  "vrai", "si", "sí",  "verdadero", "✓",     "✔"};
  constexpr std::array<std::string_view, 13> no{"no",  "n",      "false",    "f",    "0",
                                                "0.0", "remote", "external", "nein", "falsch",
                                                "non", "faux",   "falso"};
  const std::string word = in_lower_case(cell);
  if (std::ranges::count(yes, word) != 0) return true;
  if (std::ranges::count(no, word) != 0) return false;
  return std::nullopt;
}

std::optional<bool> read_local_cell(std::string_view cell) {
  if (cell.empty()) return std::nullopt;
  const auto answer = yes_or_no(cell);
  if (answer || says_nothing(cell)) return answer;
  throw UsageError(
      fmt::format("{} does not say whether the prefix is local; give yes or no, or leave it empty",
                  quoted_cell(cell)));
}

}  // namespace flowtab
