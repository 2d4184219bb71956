#pragma once

#include "cli/options/settings.hpp"
#include "output/exporter.hpp"

namespace flowtab {

/// The outputs of --zeek, if it is given. Touches no file. Throws UsageError.
zeek::Logs plan_zeek_logs(const OutputSettings& output, bool live, const Output::Options& queue);

/// Gives the meters their way to those outputs.
void connect_zeek_logs(MeterOptions& options, const OutputSettings& output,
                       const Exporter& exporter);

}  // namespace flowtab
