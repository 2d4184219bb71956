//   alternatives = conjunction {"or" conjunction}
//   conjunction  = factor {"and" factor}
//   factor       = "not" factor | "(" alternatives ")" | test
//   test         = FIELD OPERATOR VALUE | FIELD ["not"] "in" (VALUE | "(" VALUE {"," VALUE} ")")

#include "record/where/parser.hpp"

#include <fmt/core.h>

#include "record/where/field_names.hpp"
#include "record/where/operands.hpp"
#include "support/errors.hpp"
#include "support/text.hpp"

namespace flowtab::where {
namespace {

using Spellings = std::pair<std::string_view, std::string_view>;

constexpr std::array<Spellings, 3> list_brackets{{{"(", ")"}, {"[", "]"}, {"{", "}"}}};

// What other languages have, and what to write for it.
constexpr std::array<Spellings, 11> foreign_symbols{{{"=", "=="},
                                                     {"&&", "and"},
                                                     {"AND", "and"},
                                                     {"||", "or"},
                                                     {"OR", "or"},
                                                     {"!", "not"},
                                                     {"NOT", "not"},
                                                     {"IN", "in"},
                                                     {"=~", "~"},
                                                     {"!~", "not FIELD ~ \"PATTERN\""},
                                                     {"'", "text in double quotes"}}};

Node negated(Node node) {
  Node negation{Node::Kind::none_of};
  negation.parts.push_back(std::move(node));
  return negation;
}

class ExpressionParser {
 public:
  explicit ExpressionParser(std::string_view expression) : tokens_(expression) {}

  Node whole() {
    Node node = alternatives(0);
    if (tokens_.current().is(")")) refuse("this bracket closes none; leave it out");
    if (tokens_.current().is(",")) refuse("a list goes in brackets, as in port in (80, 443)");
    if (tokens_.current().kind != Token::Kind::end) expected("'and' or 'or'");
    return node;
  }

 private:
  using Rule = Node (ExpressionParser::*)(unsigned);

  Node chain(Node::Kind kind, std::string_view keyword, Rule rule, unsigned depth) {
    Node node{kind};
    do {
      node.parts.push_back((this->*rule)(depth));
    } while (tokens_.take(keyword));
    if (node.parts.size() == 1) return std::move(node.parts.front());
    return node;
  }

  Node alternatives(unsigned depth) {
    return chain(Node::Kind::any_of, "or", &ExpressionParser::conjunction, depth);
  }

  Node conjunction(unsigned depth) {
    return chain(Node::Kind::all_of, "and", &ExpressionParser::factor, depth);
  }

  Node factor(unsigned depth) {
    const Token first = tokens_.current();
    if (!first.is("not") && !first.is("(")) return test();
    if (depth == deepest_nesting) {
      refuse(fmt::format("brackets and 'not' nest at most {} deep; use fewer", deepest_nesting));
    }
    tokens_.advance();
    if (first.is("not")) return negated(factor(depth + 1));
    Node node = alternatives(depth + 1);
    close(first, ")", "'and', 'or' or ')'");
    return node;
  }

  Node test() {
    const Token& name = tokens_.current();
    if (name.kind != Token::Kind::word || name.is("and") || name.is("or") || name.is("NOT")) {
      expected("a test, such as bytes > 1M");
    }
    Node node;
    read_token([&] { node.fields = fields_named(name.text); });
    const Field& field = *node.fields.front();
    const bool is_not_in = tokens_.take("not");
    if (is_not_in && !tokens_.current().is("in")) expected("'in'");
    const bool is_negated = is_not_in || tokens_.current().is("!=");
    if (tokens_.take("in")) {
      list(node.values, field);
    } else {
      comparison(node.values, field);
    }
    node.values.sort();
    if (is_negated) return negated(std::move(node));
    return node;
  }

  void comparison(ValueSet& values, const Field& field) {
    const Token sign = tokens_.current();
    const Token& operand = tokens_.current();
    if (tokens_.take("==") || tokens_.take("!=")) {
      item(values, field);
    } else if (sign.is("~")) {
      if (!is_text(field)) refuse_operator(field);
      tokens_.advance();
      read_operand([&] { add_matching(values, field, operand); });
    } else if (sign.is("<") || sign.is("<=") || sign.is(">") || sign.is(">=")) {
      if (!has_order(field)) refuse_operator(field);
      tokens_.advance();
      read_operand([&] { add_compared(values, field, sign.text, operand); });
    } else {
      expected("==, !=, <, <=, >, >=, in or ~");
    }
  }

  void list(ValueSet& values, const Field& field) {
    const Token first = tokens_.current();
    const auto* brackets =
        std::ranges::find_if(list_brackets, [&](auto& pair) { return first.is(pair.first); });
    if (brackets == list_brackets.end()) {
      item(values, field);
      return;
    }
    tokens_.advance();
    do {
      item(values, field);
    } while (tokens_.take(","));
    close(first, brackets->second, fmt::format("',' or '{}'", brackets->second));
  }

  void item(ValueSet& values, const Field& field) {
    read_operand([&] { add_equal(values, field, tokens_.current()); });
  }

  void close(const Token& opening, std::string_view closing, std::string_view choices) {
    if (tokens_.current().kind == Token::Kind::end) {
      tokens_.refuse(opening, fmt::format("this bracket is never closed; add '{}'", closing));
    }
    if (!tokens_.take(closing)) expected(choices);
  }

  template <class Read>
  void read_operand(Read read) {
    const Token& operand = tokens_.current();
    const bool is_value = operand.kind == Token::Kind::word || operand.kind == Token::Kind::quoted;
    if (!is_value || operand.is("and") || operand.is("or")) expected("a value");
    read_token(read);
  }

  /// Whatever `read` refuses is shown at the current token. Then that token is done with.
  template <class Read>
  void read_token(Read read) {
    try {
      read();
    } catch (const UsageError& error) {
      refuse(error.what());
    }
    tokens_.advance();
  }

  [[noreturn]] void refuse(std::string_view why) const { tokens_.refuse(tokens_.current(), why); }

  [[noreturn]] void refuse_operator(const Field& field) const {
    if (field.type == Type::address) refuse("an address takes ==, != or in, as in 192.0.2.0/24");
    refuse(is_text(field) ? "text takes ==, !=, in or ~"
                          : "a number takes ==, !=, <, <=, >, >= or in");
  }

  [[noreturn]] void expected(std::string_view what) const {
    for (const auto& [foreign, ours] : foreign_symbols) {
      if (tokens_.current().is(foreign)) refuse(fmt::format("expected {}; write {}", what, ours));
    }
    refuse(fmt::format("expected {}", what));
  }

  Tokens tokens_;
};

}  // namespace

Node parse(std::string_view expression) {
  if (expression.size() > longest_expression) {
    throw UsageError(fmt::format(
        "the expression has {} bytes, and the limit is {}; label many addresses with --prefixes",
        grouped(expression.size()), grouped(longest_expression)));
  }
  return ExpressionParser(expression).whole();
}

}  // namespace flowtab::where
