#pragma once

#include <cstddef>

namespace flowtab {

/// Has a spare CPU take the page faults of memory that will soon be written. It changes no byte, so
/// it does no harm if the memory has moved or gone by then.
void warm_pages(const void* start, std::size_t bytes);

}  // namespace flowtab
