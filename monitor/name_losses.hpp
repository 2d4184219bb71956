#pragma once

#include <string>
#include <vector>

#include "dataplane/inspect/name_counts.hpp"

namespace flowtab {

/// Warnings about the flows that lost their names to a budget between two readings.
std::vector<std::string> name_loss_warnings(const InspectionStats& before,
                                            const InspectionStats& now);

}  // namespace flowtab
