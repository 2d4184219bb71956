#pragma once

#include "support/section.hpp"

namespace flowtab::report {

std::string as_text(const Section& section);
std::string as_html(const Section& section);

}  // namespace flowtab::report
