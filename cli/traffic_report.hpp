#pragma once

#include "audit/entropy/entropy_meter.hpp"
#include "cli/options/settings.hpp"
#include "dataplane/meter/meter.hpp"
#include "monitor/run_status.hpp"
#include "report/explorer/explorer_data.hpp"
#include "support/output_file.hpp"
#include "support/per_thread.hpp"

namespace flowtab {

/// The page of --html.
class TrafficReport {
 public:
  explicit TrafficReport(const Settings& settings)
      : settings_(settings), file_(settings.output.html) {}

  /// For several threads at once.
  void add(Records records);
  void write(const RunStatus& status, std::span<const std::unique_ptr<Meter>> meters,
             const audit::EntropyReport& entropy);

 private:
  static constexpr std::size_t exact_keys = 1 << 14;

  struct Sums {
    explicit Sums(std::size_t keys) : digest(keys) {}

    report::Digest digest;
    Timeline spread;  // what the meters' own counts of packets cannot tell
  };

  Sums take_sums();

  const Settings& settings_;
  OutputFile file_;
  PerThread<Sums> sums_;
  report::LargestRecords largest_{report::explorer_records, settings_.decode.biflow};
};

}  // namespace flowtab
