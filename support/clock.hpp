#pragma once

#include <cstdint>
#include <ctime>

namespace flowtab {

constexpr std::uint64_t ns_per_second = 1'000'000'000;

/// One of the kernel's clocks in nanoseconds, through the vDSO. DPDK's measured TSC rate can be
/// minutes a day off.
inline std::int64_t read_clock(clockid_t which) {
  timespec now{};
  clock_gettime(which, &now);
  return (now.tv_sec * 1'000'000'000) + now.tv_nsec;
}

}  // namespace flowtab
