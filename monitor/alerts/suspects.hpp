#pragma once

#include <span>

#include "dataplane/meter/traffic_sampler.hpp"
#include "monitor/alerts/alert.hpp"

namespace flowtab {

/// Short enough that an attack which starts within one is named by the end of the next, in under
/// two seconds.
constexpr std::int64_t alert_window = 800'000'000;

/// Gaps at which traffic on a threshold leaves enough samples in a window.
TrafficSampler::Gaps sampling_for(const AlertThresholds& thresholds);

/// The floods and scans in one window's samples that reach half of a threshold. Those that reach
/// all of one have it in `exceeded`.
std::vector<Alert> find_suspects(std::span<const TrafficSample> samples,
                                 const AlertThresholds& thresholds);

}  // namespace flowtab
