#pragma once

#include <span>

#include "dataplane/inspect/observation.hpp"
#include "dataplane/meter/connection_memory.hpp"
#include "dataplane/meter/core_state.hpp"
#include "dataplane/meter/detail_tracker.hpp"
#include "dataplane/meter/flow.hpp"
#include "dataplane/meter/part_budget.hpp"
#include "dataplane/meter/timer_wheel.hpp"
#include "flowtable/table/choice_table.hpp"
#include "record/top_flows.hpp"

namespace flowtab {

/// The live flows of one key size on one core. A flow's end follows from its packets alone: expiry
/// only finds it sooner.
///
/// flow_cache.cpp takes packets in, and flow_exits.hpp has the ways out: timeouts, eviction, flush.
/// flow_names.hpp has the group `names`, and flow_exchange.hpp what the alerts ask of a flow.
template <std::size_t N>
class FlowCache {
 public:
  FlowCache(CoreState& core, TableStats& stats, flowtable::RandomSource& random);

  /// `details` has one for each packet if a group of fields is on, and `frame_numbers` if first
  /// frames are noted.
  void meter(std::span<const Packet<N>> packets, const PacketDetail* details,
             const std::uint64_t* frame_numbers);

  /// Checks a bounded number of flows that may have timed out. True when more are waiting.
  bool expire(std::int64_t now);

  /// Ends every flow. The cache is of no further use.
  void flush(std::int64_t now);

  /// Looks at a bounded number of live flows, from `cursor` on: offers them to `top`, and sends
  /// the parts that the budget admits. True when more remain.
  bool scan(std::uint32_t& cursor, TopFlows& top, PartBudget& budget);

  Exchange exchange_of(const TrafficSample& sample) const;

  /// Brings the statistics that packets do not keep up to date.
  void refresh_stats();

  /// Memory for a full cache.
  static std::uint64_t bytes_for(const MeterOptions& options);

 private:
  struct End {
    std::int64_t when;
    EndReason reason;
  };

  static constexpr std::size_t most_turns = 128;
  /// A packet that waits to be inspected.
  struct Turn {
    const Packet<N>* packet;
    std::uint32_t entry;
    bool opens;  ///< its flow
  };

  using Table = flowtable::ChoiceTable<Flow<N>>;
  using Lookup = typename Table::Probe;

  template <bool Biflow, bool Detailed>
  void meter_as(std::span<const Packet<N>> packets);
  void prefetch_details(std::uint32_t entry, const Packet<N>& packet) const;
  bool update_slow_path(std::uint32_t entry, const Packet<N>& packet);
  void admit(const Packet<N>& packet, const Lookup& lookup);
  void open(std::uint32_t entry, const Packet<N>& packet, bool returning);
  void reopen(std::uint32_t entry, const Packet<N>& packet);
  void begin_flow(Flow<N>& flow, const Packet<N>& packet, bool returning) const;
  void note_first_frame(std::uint32_t entry, const Packet<N>& packet);
  bool sample_attempt(const Packet<N>& packet, bool returning);
  bool is_under_way(const Packet<N>& packet, bool returning) const;
  void watch(Flow<N>& flow) const;
  void carry_over(std::uint32_t entry);
  Connection connection_of(std::uint32_t entry) const;
  void keep_isns(std::uint32_t entry, const Connection& connection);
  [[gnu::always_inline]] inline void track(std::uint32_t entry, const Packet<N>& packet);
  Observation observation_of(const Packet<N>& packet) const;
  void track_with_others(const DetailTracker::Arrival& arrival, const Packet<N>& packet);
  std::uint32_t partner_of(const Packet<N>& packet) const;
  Exchange::Side side_of(std::uint32_t entry, unsigned side) const;
  void grow_for(std::size_t packets);
  void warm_entries();

  std::int64_t quiet_at(const Flow<N>& flow) const;
  End end_of(const Flow<N>& flow) const;
  void turn_away(const Packet<N>& packet);
  void turn_away_as_flow(const Packet<N>& packet);
  void evict_for(const Lookup& lookup, std::int64_t now);
  void end(std::uint32_t entry, std::int64_t now, EndReason otherwise);
  void erase(std::uint32_t entry, std::int64_t now);
  unsigned describe(const Flow<N>& flow, FlowRecord& record) const;
  unsigned describe(std::uint32_t entry, FlowRecord& record) const;
  void commit(FlowRecord& record, EndReason reason, std::uint32_t entry, unsigned source);
  void add_details(FlowRecord& record, FlowDetails& details, std::uint32_t entry, unsigned source);
  void send_part(std::uint32_t entry);
  void offer(std::uint32_t entry, TopFlows& top);
  template <class Entries>
  void prefetch_names(const Entries& entries) const;

  std::uint32_t partner_for_names(std::uint32_t entry, const Packet<N>& packet);
  void await_inspection(Flow<N>& flow, std::uint32_t entry, const Packet<N>& packet, bool opens);
  void catch_up_on_names();
  void inspect_waiting();
  void prefetch_turn(const Turn& turn) const;
  void take_turn(const Turn& turn);
  void find_partners(std::span<const Turn> turns);
  void begin_names(std::span<const Turn> turns);
  void next_names(std::uint32_t entry, const Packet<N>& packet);
  void end_names(std::uint32_t entry, std::int64_t now);
  void inspect(const Flow<N>& flow, std::uint32_t entry, const Packet<N>& packet);
  void take_names_from_partner(std::uint32_t entry, const Packet<N>& packet);

  CoreState& core_;
  TableStats& stats_;
  MeterOptions options_;
  Table table_;
  TimerWheel wheel_;
  flowtable::PageArray<std::uint32_t> reverse_isns_;  // with --biflow
  flowtable::PageArray<Carry> carries_;  // touched only for the largest flows, or with parts
  bool detailed_;                        // records have details
  std::unique_ptr<DetailTracker> tracker_;
  flowtable::PageArray<Conversation> conversations_;  // these two with `names`
  std::unique_ptr<ConnectionMemory<N>> ended_;
  flowtable::PageArray<std::uint64_t> first_frames_;  // of the records, if they are noted
  std::int64_t spare_seen_ = 0;                       // of the packet that is being turned away
  std::uint32_t warm_from_ = 1 << 14;

  // The burst in hand.
  const Packet<N>* packets_ = nullptr;
  const PacketDetail* details_ = nullptr;
  const std::uint64_t* frame_numbers_ = nullptr;
  std::size_t waiting_ = 0;
  std::array<Turn, most_turns> turns_;
};

extern template class FlowCache<ipv4_key>;
extern template class FlowCache<ipv6_key>;
extern template class FlowCache<ipv4_network_key>;
extern template class FlowCache<ipv6_network_key>;

}  // namespace flowtab
