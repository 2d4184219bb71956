#pragma once

#include "monitor/run_status.hpp"

namespace flowtab {

constexpr std::string_view prometheus_type = "text/plain; version=0.0.4; charset=utf-8";

/// The Prometheus text format. A value that is not known is NaN.
std::string prometheus_text(const RunStatus& status);

}  // namespace flowtab
