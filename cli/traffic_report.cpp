#include "cli/traffic_report.hpp"

#include <fmt/format.h>

#include "cli/run_command.hpp"
#include "cli/summary.hpp"
#include "cli/wiring.hpp"
#include "report/page.hpp"
#include "report/traffic/traffic_view.hpp"

namespace flowtab {

void TrafficReport::add(Records records) {
  digest_.add(records, settings_.decode.biflow);
  largest_.add(records);
  report::spread_in_and_out(records, spread_);
  if (settings_.where) report::spread_traffic(records, spread_);
}

void TrafficReport::write(const RunStatus& status, std::span<const std::unique_ptr<Meter>> meters,
                          const audit::EntropyReport& entropy) {
  Timeline timeline = digest_.starts;
  timeline.add(spread_);
  for (const auto& meter : meters) {
    if (!settings_.where) timeline.add(meter->timeline());
  }
  const report::TrafficView view{status, digest_, report::rate_points(timeline, digest_),
                                 entropy_summary(entropy, sizing_for(settings_), "first")};
  // A capture's name may hold an address.
  const std::string title = settings_.anonymize.empty()
                                ? fmt::format("flowtab: {}", fmt::join(settings_.operands, ", "))
                                : "flowtab: anonymised traffic";
  const std::string body =
      report::traffic_html(view) + report::explorer_data(view, largest_, run_command_of(settings_));
  file_.write(report::page(title.substr(0, 300), body, report::Script::explorer));
  file_.commit();
}

}  // namespace flowtab
