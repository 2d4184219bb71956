#include "audit/flowlog/log_time.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <charconv>
#include <ctime>

#include "audit/flowlog/bad_cell.hpp"
#include "dataplane/decode/frame.hpp"
#include "support/text.hpp"

namespace flowtab {
namespace {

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

// The last mark is the decimal one, unless it comes more than once and so groups thousands.
std::uint64_t read_epoch(const std::string& text) {
  std::size_t mark = text.find_last_of(".,");
  if (mark != std::string::npos && text.find(text[mark]) != mark) mark = std::string::npos;
  std::string whole = text.substr(0, mark);
  std::erase_if(whole, [](char c) { return c == '.' || c == ',' || c == ' ' || c == '\''; });
  const std::string fraction = mark == std::string::npos ? "" : text.substr(mark + 1);
  std::uint64_t count = 0;
  if (std::from_chars(whole.data(), whole.data() + whole.size(), count).ec != std::errc()) {
    refuse_time(text, "is out of range");
  }
  std::uint64_t unit = ns_per_second;  // the one that puts it before the year 2286
  while (unit > 1 && count >= 10'000'000'000 * (ns_per_second / unit)) unit /= 1000;
  return (count * unit) + (billionths(fraction) / (ns_per_second / unit));
}

std::uint64_t read_date(const std::string& text) {
  std::tm parts{};
  const char* rest = nullptr;
  for (const char* format :
       {"%Y-%m-%dT%H:%M", "%Y-%m-%d %H:%M", "%Y/%m/%d %H:%M", "%d.%m.%Y %H:%M"}) {
    rest = strptime(text.c_str(), format, &parts);
    if (rest != nullptr && parts.tm_year >= 70) break;
    rest = nullptr;
  }
  if (rest == nullptr) {
    const bool day_or_month =
        std::ranges::count(text, '/') == 2 || std::ranges::count(text, '-') == 2;
    refuse_time(text, day_or_month ? "may have the day or the month first" : "cannot be read");
  }
  rest = strptime(rest, ":%S", &parts);
  if (rest == nullptr) refuse_time(text, "has lost its seconds, and so the order of the flows");
  std::string_view tail = rest;
  std::uint64_t fraction = 0;
  if (tail.starts_with('.') || tail.starts_with(',')) {
    const std::size_t end = std::min(tail.find_first_not_of("0123456789", 1), tail.size());
    fraction = billionths(tail.substr(1, end - 1));
    tail.remove_prefix(end);
  }
  std::tm zone{};
  if (!tail.empty() && tail != " UTC" && tail != "z") {
    const char* const after = strptime(std::to_address(tail.begin()), " %z", &zone);
    if (after == nullptr || *after != '\0') refuse_time(text, "ends in something that is no zone");
  }
  const auto seconds = std::max<std::int64_t>(timegm(&parts) - zone.tm_gmtoff, 0);
  return (static_cast<std::uint64_t>(seconds) * ns_per_second) + fraction;
}

}  // namespace

std::uint64_t read_log_time(const std::string& text) {
  const std::size_t mark = text.find_last_of(".,");
  if (text.find_first_not_of("0123456789.,' ") == std::string::npos &&
      (mark == std::string::npos || all_digits(std::string_view(text).substr(mark + 1)))) {
    return read_epoch(text);
  }
  if (const std::size_t exponent = text.find_first_of("eE");
      exponent != std::string::npos &&
      text.find_first_not_of("0123456789.,eE+") == std::string::npos) {
    if (exponent < 14) refuse_time(text, "has been rounded, as by a spreadsheet");
    return read_log_duration(text);
  }
  return read_date(text);
}

std::uint64_t read_log_duration(const std::string& text) {
  double seconds = 0;
  for (std::string part : split(text, ':')) {
    std::ranges::replace(part, ',', '.');
    double value = 0;
    const auto [end, error] = std::from_chars(part.data(), part.data() + part.size(), value);
    seconds = (seconds * 60) + value;
    if (error != std::errc() || *end != '\0' || !(seconds >= 0 && seconds < 1e10)) {
      throw BadCell(text, "is no duration; write it in seconds");
    }
  }
  return static_cast<std::uint64_t>(seconds * 1e9);
}

}  // namespace flowtab
