#pragma once

#include <array>
#include <optional>
#include <string>

#include "audit/flowlog/flow_log.hpp"

namespace flowtab {

/// Nanoseconds since 1970 under two readings: the day or the month first, or a spreadsheet's days
/// or seconds. They are equal where a text can mean only one thing.
using TimeReadings = std::array<std::uint64_t, 2>;

/// Reads the times of one file, any of which may show how the others are meant.
class LogClock {
 public:
  explicit LogClock(FlowLog& log) : log_(log) {}

  /// CICFlowMeter is known to put the day first, and its data sets to lack seconds.
  void expect_cicflowmeter() { cic_ = true; }

  /// A count since 1970, or a date and a time of day. That is taken as UTC if it names no zone:
  /// only the order matters. `unit` is in nanoseconds, or 0 if it is not known. Throws Damage for a
  /// text that is wrong.
  TimeReadings read(const std::string& text, std::uint64_t unit);

  /// Which of the two readings holds. Absent while the file has not shown it.
  std::optional<std::size_t> reading() const;

  /// At the end of the file: takes the likelier reading, with a warning, or, if `strict` and
  /// neither is likelier, throws Damage.
  std::size_t settle(bool strict);

 private:
  enum class Doubt : std::uint8_t { none, date_order, days_or_seconds };

  TimeReadings read_count(const std::string& text, std::uint64_t unit);
  TimeReadings read_date(const std::string& text);
  std::uint64_t read_bare_time(const std::string& text);
  std::int64_t time_of_day(const char* rest, const std::string& text);

  FlowLog& log_;
  bool cic_ = false;
  Doubt doubt_ = Doubt::none;
  std::string doubtful_;
  std::optional<bool> month_first_;
  bool counts_seconds_ = false;
  std::uint32_t plain_hours_ = 0;       // a bit for each hour seen without AM or PM
  std::optional<std::int64_t> latest_;  // of the times with no date
};

/// Nanoseconds, from a number of `unit`s, or from hours, minutes and seconds with colons.
std::uint64_t read_log_duration(const std::string& text, std::uint64_t unit);

}  // namespace flowtab
