#include "record/where/operands.hpp"

#include <fmt/format.h>

#include "record/protocol_names.hpp"
#include "record/where/amounts.hpp"
#include "support/errors.hpp"
#include "support/text.hpp"

namespace flowtab::where {
namespace {

// From the oldest. TLS and DTLS have an order each.
constexpr std::array<std::string_view, 8> tls_versions{"ssl3", "1.0",     "1.1",     "1.2",
                                                       "1.3",  "dtls1.0", "dtls1.2", "dtls1.3"};

/// Empty if the field may hold any word.
std::span<const std::string_view> words_of(const Field& field) {
  if (field.type == Type::reason) return end_reason_names;
  if (field.name == "direction") return std::span(direction_names).subspan(1);
  if (field.name == "tls_version") return tls_versions;
  return {};
}

bool is_lower_case(const Field& field) {
  return field.type == Type::mac || !words_of(field).empty() || field.name == "app" ||
         field.name == "server_name" || field.name == "resolved_name";
}

std::string text_for(const Field& field, const Token& operand) {
  return is_lower_case(field) ? in_lower_case(operand.text) : operand.text;
}

void require_quotes(const Token& operand) {
  if (operand.kind == Token::Kind::quoted) return;
  throw UsageError("put text in double quotes, and the whole expression in single quotes");
}

std::string with_colons(std::string mac) {
  std::ranges::replace(mac, '-', ':');
  const std::vector<std::string> bytes = split(mac, ':');
  const auto is_byte = [](const std::string& digits) {
    return digits.size() == 2 && digits.find_first_not_of("0123456789abcdef") == std::string::npos;
  };
  if (bytes.size() != sizeof(Mac) || !std::ranges::all_of(bytes, is_byte)) {
    throw UsageError("give a MAC address such as 02:00:5e:10:00:01");
  }
  return fmt::format("{}", fmt::join(bytes, ":"));
}

std::string text_value(const Field& field, const Token& operand) {
  if (field.type == Type::text) require_quotes(operand);
  std::string text = text_for(field, operand);
  if (field.type == Type::mac) return with_colons(std::move(text));
  if (const auto words = words_of(field); !words.empty() && std::ranges::count(words, text) == 0) {
    throw UsageError(fmt::format("give one of {}", fmt::join(words, ", ")));
  }
  return text;
}

Amount protocol_number(const std::string& name) {
  std::vector<std::string_view> names;
  for (const auto& [number, known] : protocol_names) {
    if (known == name) return {number, false};
    names.push_back(known);
  }
  throw UsageError(fmt::format("give a protocol's number, or one of {}", fmt::join(names, ", ")));
}

Amount amount_for(const Field& field, const std::string& text) {
  const bool is_name = field.name == "proto" && text.find_first_of("0123456789") != 0;
  return is_name ? protocol_number(in_lower_case(text)) : read_amount(text, field.type);
}

void add_number(ValueSet& values, const Field& field, const std::string& text) {
  const auto [whole, has_fraction] = amount_for(field, text);
  const std::uint64_t most =
      field.type < Type::u64 ? (std::uint64_t{1} << (8 * bytes_of(field.type))) - 1 : UINT64_MAX;
  if (whole > most) throw UsageError(fmt::format("the field's values go up to {}", most));
  if (!has_fraction) values.add_numbers(whole, whole);
}

void add_versions(ValueSet& values, std::string_view sign, std::string_view bound) {
  bool is_past = false;
  for (const std::string_view version : tls_versions) {
    const bool passes = version == bound ? sign.ends_with('=') : sign.starts_with('>') == is_past;
    is_past |= version == bound;
    if (passes && version.starts_with("dtls") == bound.starts_with("dtls")) {
      values.add_text(std::string(version));
    }
  }
}

}  // namespace

bool is_text(const Field& field) {
  const Type type = field.type;
  return type == Type::mac || type == Type::reason || type == Type::word || type == Type::text;
}

bool has_order(const Field& field) {
  return field.name == "tls_version" || (!is_text(field) && field.type != Type::address);
}

void add_equal(ValueSet& values, const Field& field, const Token& operand) {
  if (operand.is("null") || (is_text(field) && operand.text.empty())) {
    values.add_unknown();
  } else if (is_text(field)) {
    values.add_text(text_value(field, operand));
  } else if (field.type == Type::address) {
    constexpr std::size_t longest_prefix = 64;  // so that the message about a longer text is short
    const std::string& text = operand.text;
    values.add_prefix(parse_prefix(text.size() > longest_prefix ? abridged(text) : text));
  } else {
    add_number(values, field, operand.text);
  }
}

void add_compared(ValueSet& values, const Field& field, std::string_view sign,
                  const Token& operand) {
  if (operand.is("null")) throw UsageError("null has no order; test it with == or !=");
  if (is_text(field)) {
    add_versions(values, sign, text_value(field, operand));
    return;
  }
  const auto [whole, has_fraction] = amount_for(field, operand.text);
  const bool is_below = sign.starts_with('<');
  // With a fraction, the bound lies between `whole` and the next number.
  const bool whole_passes = has_fraction ? is_below : sign.ends_with('=');
  if (whole_passes) values.add_numbers(is_below ? 0 : whole, is_below ? whole : UINT64_MAX);
  if (!whole_passes && is_below && whole != 0) values.add_numbers(0, whole - 1);
  if (!whole_passes && !is_below && whole != UINT64_MAX) values.add_numbers(whole + 1, UINT64_MAX);
}

void add_matching(ValueSet& values, const Field& field, const Token& operand) {
  require_quotes(operand);
  values.set_pattern(Glob(text_for(field, operand)));
}

}  // namespace flowtab::where
