#pragma once

#include <mutex>

#include "audit/entropy/entropy_meter.hpp"
#include "cli/options/settings.hpp"
#include "monitor/run_status.hpp"

namespace flowtab {

/// The key of --anonymize, if it was given. Throws UsageError or Failure.
std::optional<AnonymizerKey> anonymizer_key(const Settings& settings);

/// Hides the addresses that reach a summary or a page without passing the exporter or the alerts'
/// desk. Without --anonymize it does nothing. For any thread.
class Disguise {
 public:
  explicit Disguise(const Settings& settings);

  /// The largest live flows, and the leading names.
  void apply(RunStatus& status) const;
  void apply(audit::EntropyReport& entropy) const;

 private:
  mutable std::mutex mutex_;
  mutable std::optional<Anonymizer> anonymizer_;
};

}  // namespace flowtab
