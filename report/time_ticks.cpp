#include "report/time_ticks.hpp"

#include <fmt/core.h>

#include "support/clock.hpp"
#include "support/text.hpp"

namespace flowtab::report {
namespace {

constexpr std::uint64_t ns_per_minute = 60 * ns_per_second;
constexpr std::uint64_t ns_per_day = 1440 * ns_per_minute;

std::uint64_t round_step(std::uint64_t least) {
  for (const std::uint64_t seconds : {15U, 30U, 60U, 120U, 300U, 600U, 900U, 1800U, 3600U, 7200U,
                                      10'800U, 21'600U, 43'200U, 86'400U}) {
    const std::uint64_t step = seconds * ns_per_second;
    if (least > 10 * ns_per_second && least <= step) return step;
  }
  for (std::uint64_t decade = least > ns_per_day ? ns_per_day : 1000;; decade *= 10) {
    for (const unsigned factor : {1U, 2U, 5U}) {
      if (factor * decade >= least) return factor * decade;
    }
  }
}

std::string day_of(std::uint64_t time) { return as_utc(time).substr(0, 10); }

std::string tick_label(std::uint64_t time, std::uint64_t step) {
  if (step >= ns_per_day) return day_of(time);
  const std::string clock = as_utc(time).substr(11, step >= ns_per_minute ? 5 : 8);
  std::size_t decimals = 0;
  for (std::uint64_t unit = ns_per_second; unit > step; unit /= 10) ++decimals;
  const std::string fraction = fmt::format(".{:09}", time % ns_per_second);
  return clock + fraction.substr(0, decimals == 0 ? 0 : decimals + 1);
}

}  // namespace

std::vector<TimeTick> time_ticks(std::uint64_t start, std::uint64_t end) {
  // Labels with decimals are wider.
  const std::uint64_t step =
      round_step(((end - start) / (end - start < 3 * ns_per_second ? 3 : 6)) + 1);
  std::vector<TimeTick> ticks;
  for (std::uint64_t i = (start / step) + (start % step != 0 ? 1 : 0); i <= end / step; ++i) {
    ticks.push_back({i * step, tick_label(i * step, step)});
  }
  return ticks;
}

std::string time_axis_title(std::uint64_t start, std::uint64_t end) {
  return day_of(start) + (day_of(end) == day_of(start) ? "" : " to " + day_of(end)) + ", UTC";
}

}  // namespace flowtab::report
