#pragma once

#include <string>

#include "audit/auditor.hpp"

namespace flowtab::audit {

/// The report's figures, as HTML: those that the audit has the data for.
std::string charts(const Audit& audit);

}  // namespace flowtab::audit
