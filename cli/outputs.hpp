#pragma once

#include "cli/options/settings.hpp"
#include "monitor/alerts/alert_detector.hpp"
#include "output/exporter.hpp"

namespace flowtab {

/// Turns the settings into outputs, reading each secret once. It touches no file and no peer, so
/// it is all that --check does. Throws UsageError or Failure.
Exporter::Plan plan_outputs(const Settings& settings, std::span<const std::string> inputs,
                            bool live);

/// Null with --no-alerts. It logs each alert at once if `prompt`. Throws Failure.
std::unique_ptr<AlertDetector> open_alert_detector(const Settings& settings,
                                                   const Exporter::Plan& plan, unsigned meters,
                                                   bool prompt);

}  // namespace flowtab
