#pragma once

namespace flowtable {

/// Starts to load a cache line. GCC takes a function that only prefetches for one with no effect,
/// and drops calls to it; the empty statement keeps them.
[[gnu::always_inline]] inline void prefetch_line(const void* address) {
  __builtin_prefetch(address);
  asm volatile("");
}

}  // namespace flowtable
