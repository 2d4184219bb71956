#pragma once

#include <span>

#include "dataplane/meter/traffic_sampler.hpp"
#include "monitor/alerts/policy.hpp"

namespace flowtab {

/// The IP length up to which a packet may be a scan's.
constexpr std::uint32_t longest_probe = 200;

/// Gaps at which traffic on a threshold leaves enough samples in a window.
TrafficSampler::Gaps sampling_for(const AlertThresholds& thresholds);

/// The floods in one window's samples, the greatest first. Each has the thresholds that it passes
/// in `exceeded`; one whose target is `ongoing` may pass none.
std::vector<Alert> find_floods(std::span<const TrafficSample> samples, const AlertPolicy& policy,
                               std::span<const Prefix> ongoing);

}  // namespace flowtab
