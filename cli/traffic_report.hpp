#pragma once

#include "audit/entropy/entropy_meter.hpp"
#include "cli/options/settings.hpp"
#include "dataplane/meter/meter.hpp"
#include "monitor/run_status.hpp"
#include "report/explorer/explorer_data.hpp"
#include "support/output_file.hpp"

namespace flowtab {

/// The page of --html.
class TrafficReport {
 public:
  explicit TrafficReport(const Settings& settings)
      : settings_(settings), file_(settings.output.html) {}

  void add(Records records);
  void write(const RunStatus& status, std::span<const std::unique_ptr<Meter>> meters,
             const audit::EntropyReport& entropy);

 private:
  const Settings& settings_;
  OutputFile file_;
  report::Digest digest_{1 << 14};
  report::LargestRecords largest_{report::explorer_records, settings_.decode.biflow};
  Timeline spread_;  // what the meters' own counts of packets cannot tell
};

}  // namespace flowtab
