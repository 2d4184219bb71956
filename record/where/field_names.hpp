#pragma once

#include <string_view>
#include <vector>

#include "record/field.hpp"

namespace flowtab::where {

/// The field of that name, or both ends' for a name that lacks its src_ or dst_. Throws UsageError,
/// with the nearest name.
std::vector<const Field*> fields_named(std::string_view name);

}  // namespace flowtab::where
