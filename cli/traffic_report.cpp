#include "cli/traffic_report.hpp"

#include <fmt/format.h>

#include "cli/run_command.hpp"
#include "cli/summary.hpp"
#include "cli/wiring.hpp"
#include "report/page.hpp"
#include "report/traffic/traffic_view.hpp"

namespace flowtab {

void TrafficReport::add(Records records) {
  Sums& own = sums_.own(exact_keys);
  own.digest.add(records, settings_.decode.biflow);
  largest_.add(records);
  report::spread_in_and_out(records, own.spread);
  if (settings_.where) report::spread_traffic(records, own.spread);
}

TrafficReport::Sums TrafficReport::take_sums() {
  const std::vector<Sums*> parts = sums_.all();
  if (parts.size() == 1) return std::move(*parts.front());
  Sums all(4 * exact_keys);  // so that merging adds little to the errors
  for (const Sums* part : parts) {
    all.digest.add(part->digest);
    all.spread.add(part->spread);
  }
  return all;
}

void TrafficReport::write(const RunStatus& status, std::span<const std::unique_ptr<Meter>> meters,
                          const audit::EntropyReport& entropy) {
  const Sums sums = take_sums();
  Timeline timeline = sums.digest.starts;
  timeline.add(sums.spread);
  for (const auto& meter : meters) {
    if (!settings_.where) timeline.add(meter->timeline());
  }
  const report::TrafficView view{status, sums.digest, report::rate_points(timeline, sums.digest),
                                 entropy_summary(entropy, sizing_for(settings_), "first")};
  // A capture's name may hold an address.
  const std::string title = settings_.anonymize.empty()
                                ? fmt::format("flowtab: {}", fmt::join(settings_.operands, ", "))
                                : "flowtab: anonymised traffic";
  std::string body = report::traffic_html(view);
  report::append_explorer_data(body, view, largest_, run_command_of(settings_));
  file_.write(report::page(title.substr(0, 300), body, report::Script::explorer));
  file_.commit();
}

}  // namespace flowtab
