#pragma once

// The report for a terminal and as a page, and the titled tables of evidence that both show.

#include <string>

#include "audit/auditor.hpp"
#include "report/section.hpp"

namespace flowtab::audit {

/// Every section that the audit has the data for.
std::vector<Section> evidence(const Audit& audit);

Section thresholds_section(std::span<const Threshold> thresholds, const Sizing& sizing);

/// With the measured values beside the bounds, if there is an audit.
Section bounds_section(std::span<const Bound> bounds, const Audit* audit);

/// One screen, with the conclusion first; if `full`, all the evidence after it.
std::string text_report(const Audit& audit, bool full);

/// One page with no script, which loads nothing.
std::string html_report(const Audit& audit, std::span<const std::string> inputs);

}  // namespace flowtab::audit
