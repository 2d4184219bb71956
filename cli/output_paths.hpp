#pragma once

#include "cli/options/settings.hpp"

namespace flowtab {

/// Throws UsageError when the outputs' paths clash with each other or with an input, and Failure
/// when one cannot be written.
void check_output_paths(const Settings& settings, std::span<const std::string> inputs,
                        bool live = false);

/// Throws UsageError when an output would replace a packet capture.
void spare_captures(const Settings& settings);

/// Whether data goes to standard output, which then carries nothing else.
bool stdout_is_taken(const OutputSettings& output);

}  // namespace flowtab
