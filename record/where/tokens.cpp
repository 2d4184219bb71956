#include "record/where/tokens.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <array>

#include "support/errors.hpp"
#include "support/text.hpp"

namespace flowtab::where {
namespace {

constexpr std::string_view white_space = " \t\r\n";
constexpr std::string_view word_ends = " \t\r\n\"'()[]{},=!<>~&|";
// The last four are other languages', and are tokens so that the parser can say what to write.
constexpr std::array<std::string_view, 8> double_symbols{
    "==", "!=", "<=", ">=", "&&", "||", "!~", "=~"};
constexpr std::size_t shown_bytes = 48;

std::string abridged_in_front(std::string_view text) {
  if (text.size() <= shown_bytes) return std::string(text);
  return fmt::format("...{}", text.substr(next_character(text, text.size() - shown_bytes)));
}

}  // namespace

std::string abridged(std::string_view text) {
  if (text.size() <= shown_bytes) return printable(text);
  return printable(text.substr(0, next_character(text, shown_bytes - 4))) + "...";
}

void Tokens::advance() {
  const std::size_t begin =
      std::min(expression_.find_first_not_of(white_space, current_.end), expression_.size());
  current_ = {Token::Kind::end, "", begin, begin};
  const std::string_view rest = expression_.substr(begin);
  if (rest.empty()) return;
  if (rest.front() == '"') {
    read_quoted();
    return;
  }
  std::size_t size = std::min(rest.find_first_of(word_ends), rest.size());
  current_.kind = size != 0 ? Token::Kind::word : Token::Kind::symbol;
  if (size == 0) size = std::ranges::count(double_symbols, rest.substr(0, 2)) != 0 ? 2 : 1;
  current_.text = rest.substr(0, size);
  current_.end += size;
}

bool Tokens::take(std::string_view spelling) {
  if (!current_.is(spelling)) return false;
  advance();
  return true;
}

void Tokens::read_quoted() {
  current_.kind = Token::Kind::quoted;
  for (++current_.end; current_.end < expression_.size();) {
    const char next = expression_[current_.end++];
    if (next == '"') return;
    current_.text += next == '\\' ? read_escape() : next;
  }
  refuse(current_, "the text does not end; close it with \"");
}

char Tokens::read_escape() {
  const std::string_view rest = expression_.substr(current_.end);
  if (rest.starts_with('"') || rest.starts_with('\\')) return expression_[current_.end++];
  if (rest.starts_with('x')) {
    if (const auto byte = from_hex(rest.substr(1, 2)); byte && byte->size() == 1) {
      current_.end += 3;
      return static_cast<char>(byte->front());
    }
  }
  refuse({Token::Kind::symbol, "", current_.end - 1, next_character(expression_, current_.end)},
         R"(the escapes are \", \\ and \x with two hex digits; in a pattern, [*] is a plain *)");
}

void Tokens::refuse(const Token& token, std::string_view why) const {
  std::string line(expression_);
  std::ranges::replace_if(
      line, [](char c) { return white_space.find(c) != std::string_view::npos; }, ' ');
  std::size_t column = 1;
  for (std::size_t at = 0; at < token.begin; at = next_character(line, at)) ++column;
  throw UsageError(fmt::format("at column {} of '{}»{}«{}': {}", column,
                               printable(abridged_in_front(line.substr(0, token.begin))),
                               abridged(line.substr(token.begin, token.end - token.begin)),
                               abridged(line.substr(token.end)), why));
}

}  // namespace flowtab::where
