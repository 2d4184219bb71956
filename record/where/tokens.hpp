#pragma once

#include <cstdint>
#include <string>
#include <string_view>

namespace flowtab::where {

struct Token {
  enum class Kind : std::uint8_t { end, word, quoted, symbol };

  Kind kind = Kind::end;
  std::string text;  ///< without its quotes and escapes
  std::size_t begin = 0;
  std::size_t end = 0;

  /// Whether it is this keyword or symbol, which quoted text never is.
  bool is(std::string_view spelling) const { return kind != Kind::quoted && text == spelling; }
};

/// Cuts an expression into tokens, one at a time, so that its first mistake is the one reported.
class Tokens {
 public:
  /// The expression must outlive this. Throws UsageError, as `advance` does.
  explicit Tokens(std::string_view expression) : expression_(expression) { advance(); }

  const Token& current() const { return current_; }
  void advance();

  /// Advances if the current token is this keyword or symbol.
  bool take(std::string_view spelling);

  /// Throws a UsageError that shows the token in its surroundings.
  [[noreturn]] void refuse(const Token& token, std::string_view why) const;

 private:
  void read_quoted();
  char read_escape();

  std::string_view expression_;
  Token current_;
};

/// Cut short if it is too long for a message.
std::string abridged(std::string_view text);

}  // namespace flowtab::where
