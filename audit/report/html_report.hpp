#pragma once

#include <string>

#include "audit/auditor.hpp"

namespace flowtab::audit {

/// One page with no script, which loads nothing.
std::string html_report(const Audit& audit, std::span<const std::string> inputs);

}  // namespace flowtab::audit
