#pragma once

#include <cstdint>
#include <string_view>

#include "record/field.hpp"

namespace flowtab::where {

/// A written number in a field's own unit, such as nanoseconds. No floating point is involved, so
/// a value that an output has printed compares equal.
struct Amount {
  std::uint64_t whole;
  bool has_fraction;
};

/// Reads a number, a duration or a time, as suits the type. Throws UsageError.
Amount read_amount(std::string_view text, Type type);

}  // namespace flowtab::where
