// The options of alerts.

#include "cli/options/option_table.hpp"

namespace flowtab {

Options alert_options(Settings& s) {
  using namespace binders;
  return {
      {"alerts", in_metering, path(s.output.alerts).or_else("in the log only"),
       "Write a line of JSON as each flood or scan starts, and one as it ends.", "alerts.md"},
      {"alert-packets", in_metering, count(s.thresholds.flood[0], "RATE", 0),
       "Packets a second to one destination that make a flood; 0 is never."},
      {"alert-bits", in_metering, count(s.thresholds.flood[1], "RATE", 0), "The same in bits."},
      {"alert-flows", in_metering, count(s.thresholds.flood[2], "RATE", 0),
       "The same in new flows."},
      {"alert-probes", in_metering, count(s.thresholds.probes, "RATE", 0),
       "Hosts or ports a second that one source tries, to make a scan; 0 is never."},
      {"alert-targets", in_metering,
       count(s.thresholds.targets, "COUNT", 0).or_else("50, unless --alert-probes is raised"),
       "Hosts or ports that one source tries in vain within five minutes, to make a scan; 0 is "
       "never."},
      {"no-alerts", in_metering, flag(s.alerts, false), "Do not look for floods and scans."},
  };
}

}  // namespace flowtab
