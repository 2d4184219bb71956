#pragma once

#include <atomic>
#include <functional>

#include "support/input/unpack/codec.hpp"

namespace flowtab::unpack {

/// Unpacks the parts that start within the range of a search, on a guess at the first one's start.
/// Absent if there are none, if any is damaged, and once `take_buffer` gives null or `cancelled` is
/// set: nothing depends on a result, so no fault is reported.
std::optional<Parts> unpack_parts(const Packing& packing, Search search,
                                  const std::function<InputBuffer(std::size_t number)>& take_buffer,
                                  const std::atomic<bool>& cancelled);

}  // namespace flowtab::unpack
