#pragma once

#include "monitor/run_status.hpp"
#include "support/text.hpp"

namespace flowtab {

/// The readable summary at the end of a run.
std::string status_text(const RunStatus& status);

}  // namespace flowtab
