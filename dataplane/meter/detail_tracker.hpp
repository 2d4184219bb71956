#pragma once

#include <cstddef>
#include <optional>
#include <span>

#include "dataplane/inspect/observation.hpp"
#include "dataplane/meter/first_sightings.hpp"
#include "dataplane/meter/packet_series.hpp"
#include "dataplane/meter/tcp_timing.hpp"
#include "dataplane/meter/tcp_tracker.hpp"
#include "flowtable/memory/page_array.hpp"

namespace flowtab {

/// The state of `tcp`, `link` and `stats` for each entry of one flow table. A group that is off has
/// none.
class DetailTracker {
 public:
  static constexpr std::uint32_t none = UINT32_MAX;

  static constexpr unsigned tracked_groups = group_tcp | group_link | group_stats;

  /// With a `copy_window`, flows in different networks may hold copies of one segment.
  DetailTracker(unsigned groups, std::uint32_t entries, std::uint64_t copy_window = 0);

  static std::size_t bytes_per_flow(unsigned groups);

  void grow(std::uint32_t entries);
  void prefault();

  void begin_flow(std::uint32_t entry);
  /// The flow goes on in a new record.
  void next_record(std::uint32_t entry);

  /// Whether a one-way flow needs its reverse, which has the rest of the handshake.
  bool needs_partner(std::uint32_t entry, const Observation& packet) const;
  /// `ends` are the addresses and the ports of the flow's key.
  void observe(std::uint32_t entry, const Observation& packet, std::uint32_t partner,
               std::span<const std::uint8_t> ends = {});

  /// With side `source` first. False when there is nothing to say.
  bool describe(std::uint32_t entry, std::uint8_t proto, unsigned source,
                FlowDetails& details) const;

 private:
  struct alignas(64) Tcp {
    LateSegments late;
    std::array<std::uint8_t, 2> timed;  // segments of each side in this record
    bool contradicted;
    Handshake handshake;
    std::array<Progress, 2> progress;

    bool has_wrong_times() const { return contradicted || handshake.is_impossible(); }
  };
  static_assert(sizeof(LateSegments) + sizeof(Tcp::timed) <= 64,
                "what an established flow touches must lie in one cache line");

  /// `stats` needs TCP's state too, to know whether the times can be believed.
  static constexpr unsigned tcp_groups = group_tcp | group_stats;

  bool has(unsigned groups) const { return (groups_ & groups) != 0; }
  void begin_record(std::uint32_t entry);
  void observe_tcp(std::uint32_t entry, const Observation& packet, std::uint32_t partner,
                   std::span<const std::uint8_t> ends);

  unsigned groups_;
  std::optional<FirstSightings> first_sightings_;
  flowtable::PageArray<Tcp> tcp_;
  flowtable::PageArray<SequenceHoles> holes_;
  flowtable::PageArray<LinkFacts> link_;
  flowtable::PageArray<PacketSeries> stats_;
};

}  // namespace flowtab
