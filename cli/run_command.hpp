#pragma once

#include "cli/options/settings.hpp"
#include "report/explorer/explorer_data.hpp"

namespace flowtab {

/// The captures, and the options that shape records, from the command line and the config file.
/// Placeholders stand for a pipe, and under --anonymize for all that may tell an address.
report::RunCommand run_command_of(const Settings& settings);

}  // namespace flowtab
