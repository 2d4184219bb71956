#pragma once

#include <deque>
#include <set>

#include "audit/flowlog/log_columns.hpp"
#include "audit/flowlog/log_time.hpp"

namespace flowtab {

/// Turns the rows of one file into flows.
class RowReader {
 public:
  explicit RowReader(FlowLog& log) : log_(log), clock_(log) {}

  /// False if the row is left out. Throws Damage for a value that is wrong.
  bool add(LogRow& row);

  /// For a column with no known meaning, in case it holds a count that the rows lack.
  void note_unread(std::string_view name);

  /// Adds the rows that waited to learn how their times are meant. Throws Damage if that is open.
  void finish();

  FlowLog& log() { return log_; }

 private:
  struct Record {
    LoggedFlow flow;
    LoggedReply reply;
    TimeReadings first{LoggedFlow::no_time, LoggedFlow::no_time};
    TimeReadings last{};
    TimeReadings reply_first{};
  };

  bool is_flow_record(const LogRow& row);
  void try_cell(const LogRow& row, LogColumn column);
  void drop_unreadable(LogRow& row);
  void read_counts(const LogRow& row, Record& record);
  void share_out(const LogRow& row, std::uint64_t packets, Record& record);
  void read_times(const LogRow& row, Record& record);
  std::uint64_t duration_of(const LogRow& row);
  void release(std::size_t reading);
  void report_unread();

  FlowLog& log_;
  LogClock clock_;
  std::deque<Record> waiting_;
  std::string eve_kind_;
  bool strict_times_ = false;
  std::array<bool, log_column_count> filled_{};
  std::set<std::string, std::less<>> unread_;
};

}  // namespace flowtab
