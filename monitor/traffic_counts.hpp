#pragma once

#include <array>
#include <optional>
#include <string>
#include <vector>

#include "record/direction.hpp"

namespace flowtab {

struct Traffic {
  std::uint64_t packets = 0;
  std::uint64_t bytes = 0;
  std::uint64_t bytes_per_second = 0;  ///< those counted in the last whole second
};

struct LabelTraffic {
  std::string label;
  Traffic sent;
  Traffic received;
};

/// A run's traffic since its start. Each list of labels ends with "other", the sum of the rest.
struct TrafficCounts {
  /// By Direction, if the run tells directions.
  std::optional<std::array<Traffic, direction_names.size()>> directions;
  /// Those with the most bytes, largest first. Empty without --prefixes.
  std::vector<LabelTraffic> top_labels;
  /// For the metrics: a label that is here stays, and no count goes down. They have no rates.
  std::vector<LabelTraffic> label_series;

  const Traffic& going(Direction direction) const {
    static constexpr Traffic nothing;
    return directions ? (*directions)[static_cast<std::size_t>(direction)] : nothing;
  }
};

}  // namespace flowtab
