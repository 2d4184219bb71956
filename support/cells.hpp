#pragma once

// The cells of tables that people and other programs write.

#include <cstdint>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

namespace flowtab {

/// RFC 4180, in one pass over a row that may come in several lines.
class CellSplitter {
 public:
  CellSplitter(char separator, std::vector<std::string>& cells)
      : separator_(separator), cells_(cells) {
    cells.assign(1, "");
  }

  /// False if the text ends within quotes.
  bool take(std::string_view text) {
    for (std::size_t i = 0; i < text.size(); ++i) {
      const char c = text[i];
      if (c == '"' && quoted_ && text.substr(i + 1).starts_with('"')) {
        append(text[i++]);
      } else if (c == '"' && (quoted_ || blank_ || cells_.back() == "=")) {
        if (!quoted_) cells_.back().clear();
        quoted_ = !quoted_;
      } else if (c == separator_ && !quoted_) {
        if (separator_ != ' ' || !cells_.back().empty()) cells_.emplace_back();
        blank_ = true;
      } else {
        append(c);
      }
    }
    return !quoted_;
  }

 private:
  void append(char c) {
    cells_.back() += c;
    blank_ &= c == ' ' || c == '\t';
  }

  char separator_;
  std::vector<std::string>& cells_;
  bool quoted_ = false;
  bool blank_ = true;
};

/// In lower case, for comparing the titles of columns.
std::string letters_and_digits(std::string_view text);

bool is_hexadecimal(const std::string& cell);

/// Also with its digits grouped, in hexadecimal or with an exponent. Absent for any other text.
std::optional<std::uint64_t> whole_number(const std::string& text);

}  // namespace flowtab
