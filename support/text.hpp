#pragma once

#include <cstdint>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

namespace flowtab {

/// With control characters replaced by '?', so that user text cannot drive a terminal.
std::string printable(std::string_view text);

/// As much of UTF-8 text as fits so many columns of a terminal.
std::string_view cut_to_columns(std::string_view text, std::size_t columns);

/// Where the next character of UTF-8 text begins after the byte at `at`, or else the text's size.
inline std::size_t next_character(std::string_view text, std::size_t at) {
  while (++at < text.size()) {
    if ((text[at] & 0xc0) != 0x80) return at;
  }
  return text.size();
}

/// 1,234,567
std::string grouped(std::uint64_t number);

/// "1 flow", "2 flows"
std::string counted(std::uint64_t number, std::string_view noun);

/// 1.23 M, with a space to end on when there is no prefix
std::string with_si_prefix(double number);

/// For a unit that is a word, which takes no SI prefix: 0.25, 318 or 12,400.
std::string rate_in_full(double rate);

/// 1.2 MiB
std::string as_memory(std::uint64_t bytes);

/// 2023-11-14 22:13:20 UTC
std::string as_utc(std::uint64_t nanoseconds);

/// Two digits a byte, perhaps after 0x. Absent if the text is anything else.
std::optional<std::vector<std::uint8_t>> from_hex(std::string_view text);

/// Of ASCII letters only.
std::string in_lower_case(std::string_view text);

/// The fewest insertions, deletions and replacements of a byte that turn one into the other.
std::size_t edit_distance(std::string_view a, std::string_view b);

std::string_view trimmed(std::string_view text);

/// The pieces between separators, without the spaces around them.
std::vector<std::string> split(std::string_view text, char separator);

/// Broken at spaces into lines of at most `width`; those after the first are indented.
std::string wrapped(std::string_view text, std::size_t width, std::size_t indent = 0);

/// Rows of cells in aligned columns.
class TextTable {
 public:
  /// `alignment` has an 'l' or an 'r' for each column.
  explicit TextTable(std::string alignment) : alignment_(std::move(alignment)) {}

  void row(std::vector<std::string> cells) { rows_.push_back(std::move(cells)); }

  /// Indented by two spaces.
  std::string render() const;

 private:
  std::string alignment_;
  std::vector<std::vector<std::string>> rows_;
};

}  // namespace flowtab
