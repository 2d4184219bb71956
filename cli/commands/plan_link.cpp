#include "cli/commands/plan_link.hpp"

#include <algorithm>
#include <cmath>

namespace flowtab {

// The preamble and the gap between frames take 20 bytes.
LinkPlan::LinkPlan(double bits_per_second, unsigned frame_bytes)
    : packets_per_second(bits_per_second / (8.0 * (frame_bytes + 20))),
      workers(
          static_cast<unsigned>(std::ceil(packets_per_second * ns_per_packet / 1e9 / utilisation))),
      capacity(static_cast<std::uint32_t>(
          std::max(bits_per_second / 1e9 * flows_per_gigabit, 65536.0))) {}

// A queue has about 5,120 buffers of 10.5 KiB, and vmxnet3's nearly twice as many.
std::uint64_t LinkPlan::hugepage_mib(unsigned queues) {
  return (64 + (96 * std::uint64_t{queues}) + 127) / 128 * 128;
}

}  // namespace flowtab
