#pragma once

#include <cstdint>

namespace flowtab {

/// The most that this process could use: the machine's memory, or a lower limit of its control
/// group or its own.
std::uint64_t memory_limit();

}  // namespace flowtab
