#pragma once

#include <cstdint>
#include <string>
#include <vector>

namespace flowtab::report {

struct TimeTick {
  std::uint64_t time;
  std::string label;
};

/// At most six round times from `start` to `end`, in UTC. explorer/time_axis.js has the same rules.
std::vector<TimeTick> time_ticks(std::uint64_t start, std::uint64_t end);

/// What the ticks leave out: the day or days, and the zone.
std::string time_axis_title(std::uint64_t start, std::uint64_t end);

}  // namespace flowtab::report
