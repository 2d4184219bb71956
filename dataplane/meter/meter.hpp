#pragma once

#include <memory>

#include "dataplane/connections/tracker.hpp"
#include "dataplane/meter/flow_cache.hpp"
#include "dataplane/meter/timeline.hpp"

namespace flowtab {

/// One core's flow state: bursts of packets in, ended records out. For one thread only.
class Meter {
 public:
  Meter(const MeterOptions& options, unsigned core, RecordRing& ring,
        flowtable::RandomSource& random);
  Meter(const Meter&) = delete;
  Meter& operator=(const Meter&) = delete;

  void meter(const PacketBatch& batch);

  /// One bounded step of expiry. True when more is waiting.
  bool expire(std::int64_t now);

  /// Ends every flow, waiting for room in the ring. Only `stats` and `sample` may follow.
  void flush(std::int64_t now);

  /// A pass over the live flows, which finds the largest and sends parts. `scan` takes it one
  /// bounded step further.
  struct Scan {
    TopFlows top;
    std::array<std::uint32_t, 2> cursors{};
  };
  /// True when more remains.
  bool scan(Scan& scan);

  const MeterStats& stats();
  KeySample& sample() { return state_.sample; }
  const Timeline& timeline() const { return timeline_; }

 private:
  template <std::size_t N>
  using Cache = std::unique_ptr<FlowCache<N>>;

  template <class Visit>
  void for_each_cache(Visit visit);
  Exchange exchange_of(const TrafficSample& sample) const;

  CoreState state_;
  PerKeySize<Cache> caches_;
  Timeline timeline_;
  std::unique_ptr<zeek::Tracker> connections_;  // with --zeek
  PartBudget part_budget_;
};

}  // namespace flowtab
