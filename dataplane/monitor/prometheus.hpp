#pragma once

#include "dataplane/monitor/run_status.hpp"

namespace flowtab {

/// The Prometheus text format. A value that is not known is NaN.
std::string prometheus_text(const RunStatus& status);

}  // namespace flowtab
