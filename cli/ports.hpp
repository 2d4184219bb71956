#pragma once

#include "cli/options/settings.hpp"

namespace flowtab {

/// The ports of `run`. Throws UsageError.
CaptureOptions capture_options(const Settings& settings);

}  // namespace flowtab
