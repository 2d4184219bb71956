#pragma once

#include "monitor/run_status.hpp"
#include "report/section.hpp"

namespace flowtab::report {

Section alerts_section(const AlertHistory& history);
Section flows_section(const RunStatus& status);

/// The meter's own state. With `earlier`, the cores have their rates since then.
std::vector<Section> probe_sections(const RunStatus& status, const RunStatus* earlier);

}  // namespace flowtab::report
