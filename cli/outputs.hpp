#pragma once

#include "cli/options/settings.hpp"
#include "monitor/alerts/alert_detector.hpp"
#include "output/exporter.hpp"

namespace flowtab {

/// Throws UsageError when outputs clash with each other or with an input, or cannot do as asked.
/// Opens nothing.
void check_outputs(const Settings& settings, std::span<const std::string> inputs);

/// The groups of fields that are on, by any option.
unsigned field_groups(const Settings& settings);
bool has_details(const Settings& settings);

std::string host_name();

Exporter::Options exporter_options(const Settings& settings, unsigned meters, bool live);

/// Null with --no-alerts. It logs each alert at once if `prompt`. Throws Failure.
std::unique_ptr<AlertDetector> open_alert_detector(const Settings& settings, unsigned meters,
                                                   bool live, bool prompt);

/// Claims every output of records; none is touched before its `begin`. Files get each record at
/// once if `prompt`. Throws Failure.
std::vector<std::unique_ptr<Outlet>> open_outlets(const Settings& settings, bool live, bool prompt);

}  // namespace flowtab
