#include "record/where/amounts.hpp"

#include <fmt/core.h>

#include <charconv>
#include <chrono>
#include <optional>
#include <string>

#include "support/errors.hpp"

namespace flowtab::where {
namespace {

constexpr std::string_view decimal_digits = "0123456789";
constexpr int second_exponent = 9;

struct Suffix {
  std::string_view text;
  int exponent;
  bool is_of_time;
};
constexpr std::array<Suffix, 9> suffixes{{{"", 0, false},
                                          {"k", 3, false},
                                          {"K", 3, false},
                                          {"M", 6, false},
                                          {"G", 9, false},
                                          {"s", 0, true},
                                          {"ms", -3, true},
                                          {"us", -6, true},
                                          {"ns", -9, true}}};

std::string_view take_digits(std::string_view& rest) {
  const std::string_view digits = rest.substr(0, rest.find_first_not_of(decimal_digits));
  rest.remove_prefix(digits.size());
  return digits;
}

bool take_text(std::string_view& rest, std::string_view text) {
  if (!rest.starts_with(text)) return false;
  rest.remove_prefix(text.size());
  return true;
}

std::optional<std::uint64_t> whole_number(std::string_view digits, int base) {
  std::uint64_t value = 0;
  const auto [end, error] = std::from_chars(digits.begin(), digits.end(), value, base);
  if (error == std::errc::result_out_of_range) throw UsageError("no field has so large a value");
  return error == std::errc{} && end == digits.end() ? std::optional(value) : std::nullopt;
}

/// WHOLE.DECIMALS times a power of ten.
Amount scaled(std::string_view whole, std::string_view decimals, int exponent) {
  const auto places = static_cast<std::size_t>(exponent);
  std::string digits = fmt::format("0{}{}", whole, decimals.substr(0, places));
  digits.resize(1 + whole.size() + places, '0');
  return {whole_number(digits, 10).value_or(0),
          decimals.find_first_not_of('0', places) != std::string_view::npos};
}

/// `exponent` is the power of ten that turns it into the field's unit.
std::optional<Amount> decimal_amount(std::string_view text, int exponent) {
  const std::string_view whole = take_digits(text);
  const std::string_view decimals = take_text(text, ".") ? take_digits(text) : "";
  const auto* suffix = std::ranges::find(suffixes, text, &Suffix::text);
  if ((whole.empty() && decimals.empty()) || suffix == suffixes.end() ||
      (suffix->is_of_time && exponent != second_exponent)) {
    return std::nullopt;
  }
  return scaled(whole, decimals, exponent + suffix->exponent);
}

/// ISO 8601's extended format, down to the day, the minute, the second or a fraction of it.
std::optional<Amount> calendar_time(std::string_view rest) {
  using namespace std::chrono;
  bool valid = true;
  const auto part = [&](std::string_view before, std::size_t digits, unsigned most) {
    valid &= take_text(rest, before) && rest.size() >= digits;
    const std::uint64_t value = whole_number(rest.substr(0, digits), 10).value_or(most + 1);
    rest.remove_prefix(std::min(digits, rest.size()));
    valid &= value <= most;
    return static_cast<unsigned>(value);
  };
  const year_month_day date{year(static_cast<int>(part("", 4, 9999))), month(part("-", 2, 12)),
                            day(part("-", 2, 31))};
  if (!valid || !date.ok()) return std::nullopt;
  seconds time = sys_days(date).time_since_epoch();
  std::string_view decimals;
  if (take_text(rest, "T") || take_text(rest, " ")) {
    time += hours(part("", 2, 23));
    time += minutes(part(":", 2, 59));
    if (rest.starts_with(':')) {
      time += seconds(part(":", 2, 59));
      if (take_text(rest, ".")) decimals = take_digits(rest);
    }
    if (const bool east = take_text(rest, "+"); east || take_text(rest, "-")) {
      minutes offset = hours(part("", 2, 23));
      if (!rest.empty()) offset += minutes(part(rest.starts_with(':') ? ":" : "", 2, 59));
      time += east ? -offset : offset;
    } else if (rest == "Z" || rest == " UTC") {
      rest = {};
    }
  }
  if (!valid || !rest.empty()) return std::nullopt;
  if (time.count() < 0) throw UsageError("no record has a time before 1970");
  return scaled(std::to_string(time.count()), decimals, second_exponent);
}

Amount required(std::optional<Amount> amount, const char* expected) {
  if (!amount) throw UsageError(expected);
  return *amount;
}

}  // namespace

Amount read_amount(std::string_view text, Type type) {
  if (type == Type::time) {
    return required(
        text.find('-') == 4 ? calendar_time(text) : decimal_amount(text, second_exponent),
        "give a time such as 2026-01-31T12:00:00Z, or seconds since 1970");
  }
  if (type == Type::duration || type == Type::durations) {
    return required(decimal_amount(text, second_exponent),
                    "give seconds, such as 30 or 0.25, or a time in ms, us or ns, such as 250ms");
  }
  if (type != Type::thousandths && text.starts_with("0x")) {
    if (const auto value = whole_number(text.substr(2), 16)) return {*value, false};
  }
  return required(decimal_amount(text, type == Type::thousandths ? 3 : 0),
                  "give a number of 0 or more, such as 1500, 20k, 2.5M or 1G");
}

}  // namespace flowtab::where
