#include "dataplane/capture/kernel/drop_counts.hpp"

#include <algorithm>
#include <utility>

namespace flowtab {
namespace {

std::uint64_t excess(std::uint64_t count, std::uint64_t over) {
  return count - std::min(count, over);
}

}  // namespace

void InterfaceDrops::read(std::span<const KernelLink> links, std::uint64_t unclaimed) {
  using Counters = rtnl_link_stats64;
  std::map<unsigned, Counters> now;
  std::uint64_t dropped = 0;
  for (const KernelLink& link : links) {
    now[link.index] = link.counters;
    const auto before = before_.find(link.index);
    if (before == before_.end()) continue;
    // Some drivers start again from 0 after a reset.
    const auto rise = [&](auto Counters::* counter) {
      return excess(link.counters.*counter, before->second.*counter);
    };
    // Drivers put one overflow into several of these, and some into rx_errors too.
    const std::uint64_t overflows =
        std::max({rise(&Counters::rx_missed_errors), rise(&Counters::rx_fifo_errors),
                  rise(&Counters::rx_over_errors)});
    const std::uint64_t damaged = rise(&Counters::rx_length_errors) +
                                  rise(&Counters::rx_crc_errors) + rise(&Counters::rx_frame_errors);
    missed_ += overflows;
    errors_ += std::max(damaged, excess(rise(&Counters::rx_errors), overflows));
    dropped += rise(&Counters::rx_dropped);
  }
  before_ = std::move(now);
  const std::uint64_t seen = unclaimed - std::exchange(unclaimed_, unclaimed);
  missed_ += excess(in_doubt_, seen);
  in_doubt_ = excess(dropped, excess(seen, in_doubt_));
}

std::uint64_t InterfaceDrops::missed_in_the_end(std::uint64_t unclaimed) const {
  return missed_ + excess(in_doubt_, unclaimed - unclaimed_);
}

}  // namespace flowtab
