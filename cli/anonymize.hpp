#pragma once

// The one step that everything but the records passes before it leaves the process. Records pass
// the same Anonymizer in the Enricher. Without --anonymize it is null, and nothing changes.

#include "audit/entropy/entropy_meter.hpp"
#include "cli/options/settings.hpp"
#include "monitor/run_status.hpp"
#include "output/enrich/anonymizer.hpp"

namespace flowtab {

/// Reads the key, which may come from a pipe and so only once. Throws UsageError or Failure.
std::shared_ptr<const Anonymizer> open_anonymizer(const Settings& settings);

/// The largest live flows, and the leading names.
void anonymize(CaptureStatus& status, const Anonymizer* anonymizer);
void anonymize(Alert& alert, const Anonymizer* anonymizer);
void anonymize(audit::EntropyReport& entropy, const Anonymizer* anonymizer);

}  // namespace flowtab
