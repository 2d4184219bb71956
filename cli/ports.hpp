#pragma once

#include "cli/options/settings.hpp"

namespace flowtab {

/// The ports of `run`. The host is checked only when they are opened. Throws UsageError.
CaptureOptions capture_options(const Settings& settings);

}  // namespace flowtab
