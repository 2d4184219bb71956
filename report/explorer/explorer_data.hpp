#pragma once

#include "report/explorer/largest_records.hpp"
#include "report/traffic/traffic_view.hpp"

namespace flowtab::report {

/// The most records that a page holds.
constexpr std::size_t explorer_records = 250'000;

/// What the page needs to write commands that meter as this run did.
struct RunCommand {
  std::string arguments;  ///< the captures and options, quoted for a shell
  std::string where;      ///< the run's own expression, if any
  bool anonymised = false;
};

/// Appends an element with all that the explorer's script reads, for which it takes the records.
///
/// Its text is base64 of gzip of a line of JSON and then columns of numbers, which the JSON lists.
/// A column has every value's lowest byte, then every value's next byte, and so on: that packs
/// better than whole values do. Times are in microseconds, which a double holds exactly.
void append_explorer_data(std::string& html, const TrafficView& view, LargestRecords& largest,
                          const RunCommand& command);

}  // namespace flowtab::report
