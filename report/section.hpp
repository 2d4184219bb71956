#pragma once

#include <cstdint>

#include "support/section.hpp"

namespace flowtab::report {

/// 1.23 MB
std::string as_volume(std::uint64_t bytes);

std::string as_text(const Section& section);
std::string as_html(const Section& section);

}  // namespace flowtab::report
