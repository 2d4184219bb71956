#include "audit/flowlog/log_time.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <charconv>
#include <cmath>
#include <cstring>
#include <ctime>

#include "audit/flowlog/bad_cell.hpp"
#include "support/clock.hpp"
#include "support/text.hpp"

namespace flowtab {
namespace {

constexpr std::uint64_t seconds_a_day = 86400;
constexpr std::uint64_t latest_log_second = 10'000'000'000;  // in the year 2286
constexpr auto signed_second = static_cast<std::int64_t>(ns_per_second);

// Spreadsheets count days from the end of 1899.
constexpr std::uint64_t serial_1970 = 25569;
constexpr std::uint64_t serial_1990 = 32874;
constexpr std::uint64_t serial_2100 = 73051;

[[noreturn]] void refuse_time(std::string_view text, std::string_view why) {
  throw BadCell(
      text,
      fmt::format(
          "is a time that {}; write it as 2026-01-31 12:00:00.123, or as seconds since 1970", why));
}

bool all_digits(std::string_view text) {
  return text.find_first_not_of("0123456789") == std::string_view::npos;
}

/// The digits after a decimal mark, in billionths.
std::uint64_t billionths(std::string_view digits) {
  std::uint64_t value = 0;
  for (std::size_t i = 0; i < 9; ++i) {
    value = (value * 10) + (i < digits.size() ? static_cast<unsigned>(digits[i] - '0') : 0);
  }
  return value;
}

struct Decimal {
  std::uint64_t whole = 0;
  std::uint64_t billionths = 0;

  std::uint64_t times(std::uint64_t unit) const {
    return (whole * unit) + (billionths / (ns_per_second / unit));
  }
  bool fits(std::uint64_t unit) const {
    return unit == 1 || whole < latest_log_second * (ns_per_second / unit);
  }
};

// The last mark is the decimal one, unless it comes more than once and so groups thousands.
Decimal read_decimal(const std::string& text) {
  std::size_t mark = text.find_last_of(".,");
  if (mark != std::string::npos && text.find(text[mark]) != mark) mark = std::string::npos;
  std::string whole = text.substr(0, mark);
  std::erase_if(whole, [](char c) { return c == '.' || c == ',' || c == ' ' || c == '\''; });
  Decimal number{0, billionths(mark == std::string::npos ? "" : text.substr(mark + 1))};
  if (std::from_chars(whole.data(), whole.data() + whole.size(), number.whole).ec != std::errc()) {
    refuse_time(text, "is out of range");
  }
  return number;
}

std::optional<double> read_real(std::string text) {
  std::ranges::replace(text, ',', '.');
  double value = 0;
  const auto [end, error] = std::from_chars(text.data(), text.data() + text.size(), value);
  return error == std::errc() && *end == '\0' ? std::optional(value) : std::nullopt;
}

// 1,432,000 or 66 000. A lone mark is a decimal one, except before three digits of microseconds.
std::string without_groups(std::string text, std::uint64_t unit) {
  std::erase_if(text, [](char c) { return c == ' ' || c == '\''; });
  const std::size_t mark = text.find_last_of(".,");
  if (mark == std::string::npos) return text;
  const char last = text[mark];
  const bool decimal = text.find(last) == mark && (unit > 1000 || text.size() - mark != 4);
  std::erase(text, last == '.' ? ',' : '.');
  if (!decimal && text.size() - text.rfind(last) == 4) std::erase(text, last);
  return text;
}

/// The start of a day, and the text after its date.
struct Day {
  std::int64_t seconds;
  const char* rest;
};

std::optional<Day> read_day(const std::string& text, std::initializer_list<const char*> formats) {
  for (const char* format : formats) {
    std::tm parts{};
    const char* const rest = strptime(text.c_str(), format, &parts);
    if (rest != nullptr && parts.tm_year >= 69 && parts.tm_year < 300 &&
        std::isdigit(static_cast<unsigned char>(*rest)) == 0) {
      return Day{timegm(&parts), rest};
    }
  }
  return std::nullopt;
}

bool take_word(std::string_view& text, std::string_view word) {
  const std::string_view rest = trimmed(text);
  const bool there = rest.size() >= word.size() &&
                     strncasecmp(std::to_address(rest.begin()), word.data(), word.size()) == 0;
  if (there) text = rest.substr(word.size());
  return there;
}

/// Seconds east of UTC. `tail` is the end of `text`.
std::int64_t read_zone(std::string_view tail, const std::string& text) {
  std::string zone(tail);
  // Go writes "+0000 UTC".
  for (const std::string_view name : {"UTC", "GMT", "utc", "z"}) {
    if (const std::size_t at = zone.find(name); at != std::string::npos)
      zone.erase(at, name.size());
  }
  if (trimmed(zone).empty()) return 0;
  std::tm parts{};
  const char* const after = strptime(zone.c_str(), " %z ", &parts);
  if (after == nullptr || *after != '\0') refuse_time(text, "ends in something that is no zone");
  return parts.tm_gmtoff;
}

}  // namespace

TimeReadings LogClock::read(const std::string& text, std::uint64_t unit) {
  const std::size_t mark = text.find_last_of(".,");
  if (text.find_first_not_of("0123456789.,' ") == std::string::npos &&
      (mark == std::string::npos || all_digits(std::string_view(text).substr(mark + 1)))) {
    return read_count(text, unit);
  }
  if (const std::size_t exponent = text.find_first_of("eE");
      exponent != std::string::npos &&
      text.find_first_not_of("0123456789.,eE+") == std::string::npos) {
    if (exponent < 14) refuse_time(text, "has been rounded, as by a spreadsheet");
    const auto number = read_real(text);
    if (!number) refuse_time(text, "cannot be read");
    return read_count(fmt::format("{:.9f}", *number), unit);
  }
  if (text.find(':') > 2) return read_date(text);
  const std::uint64_t time = read_bare_time(text);
  return {time, time};
}

TimeReadings LogClock::read_count(const std::string& text, std::uint64_t unit) {
  const Decimal count = read_decimal(text);
  if (unit != 0 && count.fits(unit)) return {count.times(unit), count.times(unit)};
  if (!counts_seconds_ && count.whole >= serial_1990 && count.whole < serial_2100) {
    if (doubt_ == Doubt::none) doubt_ = Doubt::days_or_seconds;
    // A spreadsheet's days carry no more than milliseconds.
    const std::uint64_t in_day = ((count.billionths * seconds_a_day) + 500'000) / 1'000'000;
    return {((count.whole - serial_1970) * seconds_a_day * ns_per_second) + (in_day * 1'000'000),
            count.times(ns_per_second)};
  }
  counts_seconds_ |= count.whole != 0 || count.billionths != 0;
  constexpr std::array<std::string_view, 4> guesses{
      "", "times were taken as milliseconds since 1970, going by their size",
      "times were taken as microseconds since 1970, going by their size",
      "times were taken as nanoseconds since 1970, going by their size"};
  std::size_t guess = 0;
  for (unit = ns_per_second; !count.fits(unit); unit /= 1000) ++guess;
  if (guess != 0) log_.assume(guesses[guess]);
  return {count.times(unit), count.times(unit)};
}

TimeReadings LogClock::read_date(const std::string& text) {
  std::optional<Day> first = read_day(text, {"%Y-%m-%d", "%Y/%m/%d", "%d.%m.%Y", "%d.%m.%y",
                                             "%d-%b-%Y", "%d-%b-%y", "%d %b %Y", "%b %d, %Y"});
  std::optional<Day> second = first;
  if (!first) {
    if (month_first_ != true) first = read_day(text, {"%d/%m/%Y", "%d-%m-%Y", "%d/%m/%y"});
    if (month_first_ != false) second = read_day(text, {"%m/%d/%Y", "%m-%d-%Y", "%m/%d/%y"});
    if (first.has_value() != second.has_value()) month_first_ = second.has_value();
  }
  if (!first) first = second;
  if (!first) {
    refuse_time(text, month_first_ ? "does not have the day and the month where earlier ones do"
                                   : "cannot be read");
  }
  const std::array days{first->seconds, second.value_or(*first).seconds};
  if (days[0] != days[1] && doubt_ == Doubt::none) {
    doubt_ = Doubt::date_order;
    doubtful_ = text;
  }
  const char* rest = first->rest;
  rest += *rest != '\0' && std::strchr("Tt,", *rest) != nullptr ? 1 : 0;
  const std::int64_t in_day = time_of_day(rest, text);
  const auto on = [&](std::int64_t day) {
    return static_cast<std::uint64_t>(std::max<std::int64_t>((day * signed_second) + in_day, 0));
  };
  return {on(days[0]), on(days[1])};
}

// Argus writes no date unless it is told to. Each time is put within half a day of the last.
std::uint64_t LogClock::read_bare_time(const std::string& text) {
  constexpr std::int64_t day = seconds_a_day * signed_second;
  constexpr std::int64_t last_day = 50'000 * day;
  const std::int64_t in_day = time_of_day(text.c_str(), text);
  const std::int64_t near = std::clamp(latest_.value_or(in_day + (3 * day)), 3 * day, last_day);
  const std::int64_t time = in_day + ((near - in_day + (day / 2)) / day * day);
  latest_ = time;
  log_.assume("its times have no date, so each was taken as within 12 hours of the one before");
  return static_cast<std::uint64_t>(time);
}

/// Nanoseconds since midnight in UTC, which a zone can make negative.
std::int64_t LogClock::time_of_day(const char* rest, const std::string& text) {
  std::tm parts{};
  rest = strptime(rest, " %H:%M", &parts);
  if (rest == nullptr) refuse_time(text, "has no time of day, and so no order of the flows");
  if (const char* const after = strptime(rest, ":%S", &parts)) {
    rest = after;
  } else if (cic_) {
    log_.assume("its times have no seconds, so the flows of a minute stay in the file's order");
  } else {
    refuse_time(text, "has lost its seconds, and so the order of the flows");
  }
  std::string_view tail = rest;
  std::uint64_t fraction = 0;
  if (tail.starts_with('.') || tail.starts_with(',')) {
    const std::size_t end = std::min(tail.find_first_not_of("0123456789", 1), tail.size());
    fraction = billionths(tail.substr(1, end - 1));
    tail.remove_prefix(end);
  }
  if (const bool afternoon = take_word(tail, "pm"); afternoon || take_word(tail, "am")) {
    parts.tm_hour = (parts.tm_hour % 12) + (afternoon ? 12 : 0);
  } else {
    plain_hours_ |= 1U << parts.tm_hour;
  }
  const std::int64_t seconds =
      (parts.tm_hour * 3600) + (parts.tm_min * 60) + parts.tm_sec - read_zone(tail, text);
  return (seconds * signed_second) + static_cast<std::int64_t>(fraction);
}

std::optional<std::size_t> LogClock::reading() const {
  if (doubt_ == Doubt::none) return 0;
  if (doubt_ == Doubt::days_or_seconds && counts_seconds_) return 1;
  if (doubt_ == Doubt::date_order && month_first_) return *month_first_ ? 1 : 0;
  return std::nullopt;
}

std::size_t LogClock::settle(bool strict) {
  constexpr std::uint32_t noon_and_one = (1U << 12) | (1U << 1);
  if ((plain_hours_ & noon_and_one) == noon_and_one && plain_hours_ >> 13 == 0 &&
      (plain_hours_ & 1) == 0) {
    log_.assume(
        "its hours run from 1 to 12 with no AM or PM, and were taken as they stand; an afternoon "
        "may come before its morning");
  }
  if (const auto known = reading()) return *known;
  if (doubt_ == Doubt::days_or_seconds) {
    log_.assume("times were taken as a spreadsheet's days since 1900, going by their size");
  } else if (cic_) {
    log_.assume("dates were taken with the day first, as CICFlowMeter writes them");
  } else if (!strict) {
    log_.assume("dates may have the day or the month first, and were taken with the day first");
  } else {
    refuse_time(doubtful_, "may have the day or the month first");
  }
  return 0;
}

std::uint64_t read_log_duration(const std::string& text, std::uint64_t unit) {
  double units = 0;
  for (const std::string& part : split(without_groups(text, unit), ':')) {
    const auto value = read_real(part);
    units = (units * 60) + value.value_or(0);
    if (!value || !(units >= 0 && units * static_cast<double>(unit) < 1e18)) {
      throw BadCell(text, "is no duration; write it in seconds");
    }
  }
  return static_cast<std::uint64_t>(std::round(units * static_cast<double>(unit)));
}

}  // namespace flowtab
