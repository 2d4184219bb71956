#pragma once

#include <cstddef>
#include <optional>
#include <span>

#include "dataplane/decode/packet.hpp"
#include "dataplane/meter/first_sightings.hpp"
#include "dataplane/meter/meter_options.hpp"
#include "dataplane/meter/packet_series.hpp"
#include "dataplane/meter/tcp_tracker.hpp"
#include "flowtable/memory/page_array.hpp"

namespace flowtab {

/// The state of `tcp`, `link` and `stats` for each entry of one flow table. A group that is off has
/// none.
///
/// That state is many times the table's size, and seldom in the cache. So packets wait, and are
/// then worked off together, with their cache misses overlapped.
class DetailTracker {
 public:
  static constexpr std::uint32_t none = UINT32_MAX;

  static constexpr unsigned tracked_groups = group_tcp | group_link | group_stats;

  struct Arrival {
    Segment segment;
    std::uint32_t entry;
    std::uint32_t bytes;
    std::uint64_t time;
    const PacketDetail* detail;  ///< needed until `catch_up`
  };

  DetailTracker(const MeterOptions& options, std::uint32_t entries);

  static std::size_t bytes_per_flow(const MeterOptions& options);

  void grow(std::uint32_t entries);
  void prefault();

  /// The entry's last flow has been described, if it had one.
  void begin_flow(std::uint32_t entry, std::uint8_t proto);
  /// The flow goes on in a new record.
  void next_record(std::uint32_t entry);

  /// The result is good until the next call.
  [[gnu::always_inline]] const Arrival& observe(const Arrival& packet) {
    if (waiting_count_ == waiting_.size()) catch_up();
    return waiting_[waiting_count_++] = packet;
  }
  void catch_up();

  /// Whether a TCP segment may bear on other flows. Then it cannot wait, and the caller passes it
  /// to `observe_tcp` too.
  bool relates_flows() const { return relates_flows_; }
  [[gnu::always_inline]] void prefetch_tcp(std::uint32_t entry) const {
    const auto* const lines = reinterpret_cast<const char*>(&tcp_[entry]);
    for (std::size_t at = 0; at < sizeof(Tcp); at += 64) __builtin_prefetch(lines + at, 1);
    asm volatile("");  // or GCC drops the call, as having no effect
  }
  /// Whether a one-way flow needs its reverse, which has the rest of the handshake.
  bool needs_partner(const Arrival& packet) const;
  /// `ends` are the addresses and the ports of the flow's key.
  void observe_tcp(const Arrival& packet, std::uint32_t partner,
                   std::span<const std::uint8_t> ends);

  /// Starts to load what `describe` will need.
  void prefetch_records(std::span<const std::uint32_t> entries) const;
  /// The same, for a caller that takes all entries in order.
  void prefetch_after(std::uint32_t entry) const;
  /// With side `source` first. False when there is nothing to say.
  bool describe(std::uint32_t entry, std::uint8_t proto, unsigned source, FlowDetails& details);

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

  struct Begun {
    std::uint32_t entry;
    bool clears_tcp;
  };

  static constexpr std::size_t most_waiting = 128;

  bool has(unsigned groups) const { return (groups_ & groups) != 0; }
  void begin_record(std::uint32_t entry);
  void warm_after(std::uint32_t entry);
  void prefetch_heads(std::uint32_t entry) const;
  bool note_sequence(Tcp& tcp, const Arrival& packet);
  void observe_waiting_tcp(std::span<const Arrival* const> segments);

  unsigned groups_;
  bool tracks_tcp_;
  bool relates_flows_;
  std::uint32_t entries_ = 0;
  std::uint32_t warm_from_;   // the entry whose first flow has more pages warmed
  std::uint32_t warmed_ = 0;  // entries
  std::optional<FirstSightings> first_sightings_;
  flowtable::PageArray<Tcp> tcp_;
  flowtable::PageArray<SequenceHoles> holes_;
  flowtable::PageArray<LinkFacts> link_;
  flowtable::PageArray<PacketSeries> stats_;

  std::size_t waiting_count_ = 0;
  std::size_t begun_count_ = 0;
  std::array<Arrival, most_waiting> waiting_;
  std::array<Begun, most_waiting> begun_;
};

}  // namespace flowtab
