#include "cli/traffic_report.hpp"

#include <fmt/format.h>

#include "cli/summary.hpp"
#include "cli/wiring.hpp"
#include "report/page.hpp"
#include "report/traffic/traffic_view.hpp"

namespace flowtab {

void TrafficReport::add(Records records) {
  digest_.add(records, settings_.decode.biflow);
  report::spread_in_and_out(records, in_and_out_);
}

void TrafficReport::write(const RunStatus& status, std::span<const std::unique_ptr<Meter>> meters,
                          const audit::EntropyReport& entropy) {
  Timeline timeline = digest_.starts;
  timeline.add(in_and_out_);
  for (const auto& meter : meters) timeline.add(meter->timeline());
  const report::TrafficView view{status, digest_, report::rate_points(timeline, digest_),
                                 entropy_summary(entropy, sizing_for(settings_), "first")};
  // A capture's name may hold an address.
  const std::string title = settings_.anonymize.empty()
                                ? fmt::format("flowtab: {}", fmt::join(settings_.operands, ", "))
                                : "flowtab: anonymised traffic";
  file_.write(
      report::page(title.substr(0, 300), report::traffic_html(view), report::Script::tables));
  file_.commit();
}

}  // namespace flowtab
