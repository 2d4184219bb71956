#pragma once

#include <span>

#include "dataplane/meter/key_sample.hpp"
#include "dataplane/meter/meter_options.hpp"
#include "dataplane/meter/meter_stats.hpp"
#include "dataplane/meter/record_ring.hpp"
#include "dataplane/meter/timer_wheel.hpp"
#include "dataplane/meter/top_flows.hpp"
#include "flowtable/filter/rotating_bloom.hpp"
#include "flowtable/table/choice_table.hpp"

namespace flowtab {

/// What the flow caches of one core have in common.
struct CoreState {
  MeterOptions options;
  std::uint16_t core;
  RecordRing& ring;
  flowtable::RotatingBloom bloom;
  KeySample sample;
  MeterStats stats;
};

/// The live flows of one key size on one core, and the rules by which they begin and end.
/// A flow's end follows from the clocks of its packets alone: expiry only finds it sooner.
template <std::size_t N>
class FlowCache {
 public:
  FlowCache(CoreState& core, TableStats& stats, flowtable::RandomSource& random);

  void meter(std::span<const Packet<N>> packets);

  /// Checks a bounded number of flows that may have timed out. True when more are waiting.
  bool expire(std::int64_t now);

  /// Ends every flow. The cache is of no further use.
  void flush(std::int64_t now);

  /// Offers a bounded number of live flows to `top`, from `cursor` on. True when more remain.
  bool scan(std::uint32_t& cursor, TopFlows& top) const;

  /// Brings the statistics that packets do not keep up to date.
  void refresh_stats();

  /// Memory for a full cache.
  static std::uint64_t bytes_for(const MeterOptions& options);

 private:
  struct Flow {
    flowtable::Key<N> key;
    std::uint8_t tcp_flags;  // of the initiator's packets
    std::uint16_t vlan : 12;
    std::uint16_t closed : 1;
    std::uint16_t returning : 1;
    std::uint16_t against_key : 1;  // the initiator is the key's destination
    // Of both directions. 0 after an active timeout, while the entry only keeps the initiator.
    std::uint64_t packets;
    std::uint64_t bytes;
    std::uint64_t first_time;
    std::uint64_t last_time;
    std::int64_t opened;  // these two on the packets' `clock`
    std::int64_t seen;
  };
  static_assert(N != ipv4_key || sizeof(Flow) == 64, "an IPv4 flow is one cache line");

  /// The responder's share of a biflow, kept apart so that one-way flows do not carry it.
  struct Reverse {
    std::uint64_t packets;
    std::uint64_t bytes;
    std::uint8_t tcp_flags;
  };

  struct End {
    std::int64_t when;
    EndReason reason;
  };

  using Table = flowtable::ChoiceTable<Flow>;
  using Probe = typename Table::Probe;

  template <bool Biflow>
  void meter_as(std::span<const Packet<N>> packets);
  template <bool Biflow>
  void count(std::uint32_t entry, const Packet<N>& packet);
  void update_with_care(std::uint32_t entry, const Packet<N>& packet);
  void open(std::uint32_t entry, const Packet<N>& packet, bool returning, bool against_key);
  void note_close(std::uint32_t entry);
  void admit(const Packet<N>& packet, const Probe& probe);
  void turn_away(const Packet<N>& packet);
  void evict_for(const Probe& probe, std::int64_t now);
  void grow_for(std::size_t packets);
  End end_of(const Flow& flow) const;
  void end(std::uint32_t entry, std::int64_t now, EndReason otherwise);
  void describe(std::uint32_t entry, FlowRecord& record) const;
  void describe(const Flow& flow, const Reverse& reverse, FlowRecord& record) const;
  void commit(FlowRecord& record, EndReason reason);

  CoreState& core_;
  TableStats& stats_;
  MeterOptions options_;
  Table table_;
  TimerWheel wheel_;
  flowtable::PageArray<Reverse> reverse_;
};

extern template class FlowCache<ipv4_key>;
extern template class FlowCache<ipv6_key>;
extern template class FlowCache<network_key>;

}  // namespace flowtab
