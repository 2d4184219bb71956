#include "audit/flowlog/log_row.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <cmath>

#include "audit/flowlog/bad_cell.hpp"
#include "audit/flowlog/log_cells.hpp"
#include "support/cells.hpp"
#include "support/clock.hpp"

namespace flowtab {
namespace {

struct DirectedCounts {
  std::uint64_t forward;
  std::uint64_t reverse;
  std::uint64_t unsplit;  ///< a total of which the log gives neither part
};

// Any two of the three give the third.
DirectedCounts read_directed(const LogRow& row, LogColumn forward, LogColumn reverse,
                             LogColumn total, std::string_view what) {
  DirectedCounts counts{count_in(row, forward, what), count_in(row, reverse, what), 0};
  const std::uint64_t both = count_in(row, total, what);
  if (!row.has(forward) && !row.has(reverse)) {
    counts.unsplit = both;
  } else if (!row.has(reverse)) {
    counts.reverse = both - std::min(both, counts.forward);
  } else if (!row.has(forward)) {
    counts.forward = both - std::min(both, counts.reverse);
  }
  return counts;
}

std::uint64_t part_of(std::uint64_t whole, std::uint64_t part, std::uint64_t rest) {
  const double share =
      static_cast<double>(part) / (static_cast<double>(part) + static_cast<double>(rest));
  return std::min(whole, static_cast<std::uint64_t>(
                             std::min(std::round(static_cast<double>(whole) * share), 1e19)));
}

}  // namespace

bool RowReader::is_flow_record(const LogRow& row) {
  const auto left_out = [&](std::string_view what) {
    log_.skip(what);
    return false;
  };
  if (letters_and_digits(row[LogColumn::end_reason]) == "merged") return left_out("sums of flows");
  const std::string status =
      row.has(LogColumn::src) ? "" : letters_and_digits(row[LogColumn::log_status]);
  if (status == "nodata") return left_out("NODATA records, which stand for no traffic");
  if (status == "skipdata")
    return left_out("SKIPDATA records, which stand for flows that AWS lost");

  const std::string event = letters_and_digits(row[LogColumn::event_type]);
  if (event.empty() || event == "purge") return true;
  if (event != "flow" && event != "netflow") {
    return left_out("events that are no flow records; only 'flow', 'netflow' and 'purge' are read");
  }
  // With both of its flow loggers on, Suricata writes every flow in both ways.
  if (eve_kind_.empty()) eve_kind_ = event;
  if (event == eve_kind_) return true;
  return left_out(event == "flow" ? "'flow' events, which repeat the 'netflow' ones"
                                  : "'netflow' events, which repeat the 'flow' ones");
}

// Throws BadCell if the cell cannot be read.
void RowReader::try_cell(const LogRow& row, LogColumn column) {
  using enum LogColumn;
  switch (column) {
    case src:
    case dst:
      // A flow cannot do without its key.
      if (!row.has_fallback(column) || is_ip_address(row[column])) break;
      throw BadCell(row[column], "is no IP address");
    case src_port:
    case dst_port:
      if (row.has_fallback(column)) count_in(row, column, "port", 65535);
      break;
    case icmp_type:
      count_in(row, column, "ICMP type", 65535);
      break;
    case icmp_code:
      count_in(row, column, "ICMP code", 255);
      break;
    case start:
    case reverse_start:
    case end:
    case logged:
      // On a copy, so that a wrong time shows nothing about the others.
      LogClock(clock_).read(row[column], row.meaning(column).unit);
      break;
    case duration:
      duration_of(row);
      break;
    case packets:
    case reverse_packets:
    case total_packets:
      count_in(row, column, "number of packets");
      break;
    case bytes:
    case reverse_bytes:
    case total_bytes:
      count_in(row, column, "number of bytes");
      break;
    default:
      break;
  }
}

void RowReader::drop_unreadable(LogRow& row) {
  if (row.meaning(LogColumn::packets).cic || row.meaning(LogColumn::duration).cic) {
    clock_.expect_cicflowmeter();
  }
  const auto strict_start = [&] {
    return row.has(LogColumn::start) && row.meaning(LogColumn::start).strict;
  };
  const auto lenient = [&](LogColumn column) {
    const bool follows_start = column == LogColumn::end || column == LogColumn::duration;
    return !row.meaning(column).strict || (follows_start && !strict_start());
  };
  for (std::size_t i = 0; i < log_column_count; ++i) {
    const auto column = static_cast<LogColumn>(i);
    while (row.has(column) && lenient(column)) {
      try {
        try_cell(row, column);
        break;
      } catch (const BadCell& bad) {
        log_.assume_for_flow("with a value taken as absent, since " + bad.unquoted);
        row.drop(column);
      }
    }
  }
  strict_times_ |= strict_start();
}

void RowReader::read_counts(const LogRow& row, Record& record) {
  const DirectedCounts packets = read_directed(row, LogColumn::packets, LogColumn::reverse_packets,
                                               LogColumn::total_packets, "number of packets");
  const DirectedCounts bytes = read_directed(row, LogColumn::bytes, LogColumn::reverse_bytes,
                                             LogColumn::total_bytes, "number of bytes");
  record.flow.packets = packets.forward;
  record.flow.bytes = bytes.forward;
  record.reply = {packets.reverse, bytes.reverse};
  const auto untold = [&](LogColumn column, LogColumn total) {
    return !row.has(column) && !row.has(total);
  };
  if (packets.unsplit != 0) {
    share_out(row, packets.unsplit, record);
  } else if (packets.forward != 0 && bytes.reverse != 0 &&
             untold(LogColumn::reverse_packets, LogColumn::total_packets)) {
    record.reply.packets = 1;
    log_.assume_for_flow("whose replies have bytes but no count of packets, taken as one each");
  } else if (packets.reverse != 0 && untold(LogColumn::packets, LogColumn::total_packets)) {
    record.flow.packets = 1;
    log_.assume_for_flow(FlowLog::uncounted);
  }
  if (record.reply.packets != 0 && bytes.forward != 0 &&
      untold(LogColumn::reverse_bytes, LogColumn::total_bytes)) {
    log_.assume_for_flow("whose replies have no count of bytes, taken as 0");
  }
  if (bytes.unsplit == 0) return;
  if (record.reply.packets != 0) {
    record.reply.bytes = part_of(bytes.unsplit, record.reply.packets, record.flow.packets);
    log_.assume_for_flow("with one count of bytes for both directions, shared out by packets");
  }
  record.flow.bytes = bytes.unsplit - record.reply.bytes;
}

// For TCP, Argus's "->" says who began, so bytes are the better sign of a reply.
void RowReader::share_out(const LogRow& row, std::uint64_t packets, Record& record) {
  const std::string& arrow = row[LogColumn::direction];
  std::uint64_t& reverse = record.reply.packets;
  if (record.flow.bytes != 0 || record.reply.bytes != 0) {
    reverse = part_of(packets, record.reply.bytes, record.flow.bytes);
    if (record.flow.bytes != 0 && record.reply.bytes != 0 && packets > 1) {
      reverse = std::clamp<std::uint64_t>(reverse, 1, packets - 1);
      log_.assume_for_flow(
          "with one count of packets for both directions, shared out by bytes; export each "
          "direction's, as 'ra -s +spkts +dpkts' does");
    }
  } else if (arrow.starts_with('<')) {
    reverse = arrow.ends_with('>') ? packets / 2 : packets;
    log_.assume_for_flow("with one count of packets for both directions, shared out by the arrow");
  } else {
    log_.assume_for_flow(
        "with one count of packets for both directions, taken to have no reply; export each "
        "direction's");
  }
  record.flow.packets = packets - reverse;
}

std::uint64_t RowReader::duration_of(const LogRow& row) {
  const ColumnMeaning& meaning = row.meaning(LogColumn::duration);
  if (!meaning.cic) return read_log_duration(row[LogColumn::duration], meaning.unit);
  const bool negative = row[LogColumn::duration].starts_with('-');  // packets came out of order
  const std::uint64_t length =
      negative ? 0 : read_log_duration(row[LogColumn::duration], meaning.unit);
  log_.assume("'Flow Duration' was taken as microseconds, as CICFlowMeter writes it");
  return length;
}

void RowReader::read_times(const LogRow& row, Record& record) {
  const auto time = [&](LogColumn column) {
    return row.has(column) ? clock_.read(row[column], row.meaning(column).unit) : TimeReadings{};
  };
  if (row.has(LogColumn::start)) record.first = time(LogColumn::start);
  record.last = time(LogColumn::end);
  record.reply_first = time(LogColumn::reverse_start);

  // Collectors write 0 for a time that the exporter did not send, in their own zone.
  const bool ends = record.last[0] != 0;
  const bool starts = row.has(LogColumn::start) &&
                      (record.first[0] >= 86400 * ns_per_second || !row.has(LogColumn::logged));
  if (starts && ends) return;
  const std::uint64_t length = row.has(LogColumn::duration) ? duration_of(row) : 0;
  if (starts) {
    record.last = {record.first[0] + length, record.first[1] + length};
    return;
  }
  if (row.has(LogColumn::logged) && record.last[0] < 86400 * ns_per_second) {
    record.last = time(LogColumn::logged);
    log_.assume_for_flow("with no start time, taken to end when they were logged");
  } else if (!ends) {
    return;
  } else if (!row.has(LogColumn::duration)) {
    log_.assume_for_flow("with no start time, taken to start when they end");
  }
  for (const std::size_t i : {0U, 1U}) {
    record.first[i] = record.last[i] - std::min(length, record.last[i]);
  }
}

bool RowReader::add(LogRow& row) {
  if (!is_flow_record(row)) return false;
  if (row.check_clash()) {
    log_.assume_for_flow("with two columns that differ on one thing, of which one was read");
  }
  if (row.has(LogColumn::dst)) drop_unreadable(row);
  const auto tuple = read_five_tuple(row, log_);
  if (!tuple) return false;
  Record record{{*tuple, 0, 0, 0}, {}};
  read_counts(row, record);
  read_times(row, record);
  log_.note_sampling(std::strtoull(row[LogColumn::sampling].c_str(), nullptr, 10));
  for (std::size_t i = 0; i < log_column_count; ++i) {
    filled_[i] |= !row[static_cast<LogColumn>(i)].empty();
  }
  waiting_.push_back(record);
  if (const auto reading = clock_.reading()) release(*reading);
  if (waiting_.size() > FlowLog::most_flows) release(clock_.settle(strict_times_));
  return true;
}

void RowReader::release(std::size_t reading) {
  for (; !waiting_.empty(); waiting_.pop_front()) {
    Record& record = waiting_.front();
    record.flow.first_time = record.first[reading];
    record.flow.last_time = record.last[reading];
    record.reply.first_time = record.reply_first[reading];
    log_.add(record.flow, record.reply);
  }
}

void RowReader::note_unread(std::string_view name) {
  name = name.substr(0, 60);
  if (unread_.size() < 4096 && !unread_.contains(name)) unread_.emplace(name);
}

void RowReader::report_unread() {
  const auto filled = [&](LogColumn column) { return filled_[static_cast<std::size_t>(column)]; };
  const auto complete = [&](LogColumn forward, LogColumn reverse, LogColumn total) {
    return (filled(forward) ? 1 : 0) + (filled(reverse) ? 1 : 0) + (filled(total) ? 1 : 0) >= 2;
  };
  const bool packets =
      complete(LogColumn::packets, LogColumn::reverse_packets, LogColumn::total_packets);
  const bool bytes = complete(LogColumn::bytes, LogColumn::reverse_bytes, LogColumn::total_bytes);
  std::erase_if(unread_, [&](const std::string& name) {
    const LogColumn kind = seems_to_count(name);
    return kind == LogColumn::unknown || (kind == LogColumn::packets ? packets : bytes);
  });
  if (unread_.empty() || !filled(LogColumn::src)) return;
  std::string names;
  std::size_t shown = 0;
  for (const std::string& name : unread_) {
    if (++shown > 4 || !log_.quotes_cells()) break;
    names += fmt::format("{} '{}'", shown == 1 ? ", such as" : ",", name);
  }
  log_.assume(fmt::format(
      "columns that seem to hold counts were not read{}; name them packets, bytes, rev_packets or "
      "rev_bytes",
      names));
}

void RowReader::finish() {
  release(clock_.settle(strict_times_));
  report_unread();
}

}  // namespace flowtab
