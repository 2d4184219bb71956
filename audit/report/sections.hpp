#pragma once

// The evidence as titled tables, which the terminal and the HTML report both show.

#include <string>

#include "audit/auditor.hpp"

namespace flowtab::audit {

struct Section {
  std::string title;
  std::string note;
  std::string alignment;                       ///< 'l' or 'r' for each column
  std::vector<std::vector<std::string>> rows;  ///< the first is the heading
};

/// Every section that the audit has the data for.
std::vector<Section> evidence(const Audit& audit);

Section thresholds_section(std::span<const Threshold> thresholds, const Sizing& sizing);

/// With the measured values beside the bounds, if there is an audit.
Section tabulation_section(std::span<const TabulationBound> bounds, const Audit* audit);

std::string as_text(const Section& section);
std::string text_report(const Audit& audit);

}  // namespace flowtab::audit
