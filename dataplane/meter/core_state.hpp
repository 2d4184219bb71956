#pragma once

#include "dataplane/inspect/inspector.hpp"
#include "dataplane/meter/key_sample.hpp"
#include "dataplane/meter/meter_options.hpp"
#include "dataplane/meter/meter_stats.hpp"
#include "dataplane/meter/record_ring.hpp"
#include "dataplane/meter/traffic_sampler.hpp"
#include "flowtable/filter/rotating_bloom.hpp"

namespace flowtab {

/// What the flow caches of one core have in common.
struct CoreState {
  MeterOptions options;
  std::uint16_t core;
  RecordRing& ring;
  flowtable::RotatingBloom bloom;
  KeySample sample;
  MeterStats stats;
  std::unique_ptr<Inspector> inspector;  ///< with the group `names`
  TrafficSampler* sampler = nullptr;
};

}  // namespace flowtab
