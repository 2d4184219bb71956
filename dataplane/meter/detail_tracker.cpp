#include "dataplane/meter/detail_tracker.hpp"

#define XXH_INLINE_ALL
#include <xxhash.h>

#include "support/page_warmer.hpp"

namespace flowtab {
namespace {

void observe_link(LinkFacts& link, unsigned side, const PacketDetail& packet) {
  if (!link.has_macs && packet.has_macs) {
    link.has_macs = true;
    link.macs[1 - side] = load_le<Mac>(packet.macs.data());
    link.macs[side] = load_le<Mac>(&packet.macs[6]);
  }
  if (!link.has_sent(side)) link.tos[side] = packet.tos;
  link.min_ttl[side] = std::min(link.min_ttl[side], packet.ttl);
  link.max_ttl[side] = std::max(link.max_ttl[side], packet.ttl);
}

// Only the start of a record bears on its round trips and its first packets.
constexpr std::size_t timed_segments = PacketStats::first_packets;
// Each costs a one-way flow a lookup. Four reach the first request and its answer.
constexpr std::size_t paired_segments = 4;

// For `= {}` GCC takes a string instruction, which is slow to start.
template <class T>
void clear_state(T& state) {
  static const T blank{};
  state = *opaque(&blank);
}

Stamp stamp_of(const DetailTracker::Arrival& packet) {
  return {packet.time, packet.detail->time_error_bits};
}

// `stats` needs TCP's state too, to know whether the times of two directions can be compared.
bool needs_tcp_state(const MeterOptions& options) {
  return (options.groups & (options.biflow ? group_tcp | group_stats : group_tcp)) != 0;
}

// With `stats` that is 3 MiB, and the first are faulted in by the meter itself.
constexpr std::uint32_t entries_per_warming = 4096;

std::uint64_t digest_of(const Segment& segment, std::span<const std::uint8_t> ends) {
  const std::uint64_t numbers = (std::uint64_t{segment.seq} << 32) | segment.ack;
  return XXH3_64bits_withSeed(ends.data(), ends.size(), numbers) ^ segment.flags;
}

}  // namespace

DetailTracker::DetailTracker(const MeterOptions& options, std::uint32_t entries)
    : groups_(options.groups & tracked_groups),
      tracks_tcp_(needs_tcp_state(options)),
      relates_flows_(has(group_tcp) && (!options.biflow || options.copy_window != 0)),
      warm_from_(options.has_spare_cpu ? entries_per_warming : none) {
  // Flows in different networks may hold copies of one segment.
  if (options.copy_window != 0 && has(group_tcp)) first_sightings_.emplace(options.copy_window);
  grow(entries);
}

std::size_t DetailTracker::bytes_per_flow(const MeterOptions& options) {
  const auto size = [&](unsigned group, std::size_t bytes) {
    return (options.groups & group) != 0 ? bytes : 0;
  };
  return (needs_tcp_state(options) ? sizeof(Tcp) : 0) + size(group_tcp, sizeof(SequenceHoles)) +
         size(group_link, sizeof(LinkFacts)) + size(group_stats, sizeof(PacketSeries));
}

void DetailTracker::grow(std::uint32_t entries) {
  if (tracks_tcp_) tcp_.grow(entries);
  if (has(group_tcp)) holes_.grow(entries);
  if (has(group_link)) link_.grow(entries);
  if (has(group_stats)) stats_.grow(entries);
  entries_ = entries;
}

void DetailTracker::prefault() {
  tcp_.prefault();
  holes_.prefault();
  link_.prefault();
  stats_.prefault();
}

// New flows take the entries in order, so the pages that they will need are known.
void DetailTracker::warm_after(std::uint32_t entry) {
  warm_from_ = entry + entries_per_warming;
  const std::uint32_t first = std::max(warmed_, warm_from_);
  const std::uint32_t end = std::min(entry + (3 * entries_per_warming), entries_);
  if (first >= end) return;
  const auto warm = [&](const auto& array) {
    if (array.size() != 0) warm_pages(&array[first], (end - first) * sizeof(array[0]));
  };
  warm(stats_);
  warm(tcp_);
  warm(holes_);
  warmed_ = end;
}

void DetailTracker::begin_flow(std::uint32_t entry, std::uint8_t proto) {
  if (begun_count_ == begun_.size()) catch_up();
  // The last entry is the table's spare one.
  if (entry >= warm_from_ && entry + 1 < entries_) warm_after(entry);
  const bool clears_tcp = tracks_tcp_ & (proto == ip_proto::tcp);
  if (relates_flows_) {
    if (clears_tcp) clear_state(tcp_[entry]);
    if (entry + 4 < entries_) prefetch_tcp(entry + 4);
  }
  begun_[begun_count_++] = {entry, clears_tcp && !relates_flows_};
}

void DetailTracker::begin_record(std::uint32_t entry) {
  if (has(group_link)) link_[entry] = {false, {}, {}, {255, 255}, {}};
  if (has(group_stats)) stats_[entry].clear();
}

void DetailTracker::next_record(std::uint32_t entry) {
  catch_up();
  begin_record(entry);
  if (tracks_tcp_) {
    Tcp& tcp = tcp_[entry];
    tcp.late.retransmitted = tcp.late.reordered = {};
    tcp.timed = {};
    tcp.contradicted = false;
    tcp.handshake.next_record();
    tcp.progress = {};
    for (const unsigned side : {0U, 1U}) {
      if (tcp.late.has_started(side)) tcp.progress[side].resume_at(tcp.late.next(side));
    }
  }
}

bool DetailTracker::needs_partner(const Arrival& packet) const {
  const Segment& segment = packet.segment;
  const Tcp& tcp = tcp_[packet.entry];
  if (tcp.timed[0] == timed_segments) return false;
  if (tcp.handshake.has_answer() && tcp.timed[0] < paired_segments) return true;
  // A first SYN leaves the lookup to what follows it, so that a flood of them pays for none.
  return (segment.has(tcp_flag::ack) || tcp.handshake.has_answer()) &&
         tcp.handshake.is_changed_by(segment, stamp_of(packet));
}

// Each step has a loop of its own, so that one's cache misses overlap, and another's branches are
// all alike.
void DetailTracker::catch_up() {
  const std::span<const Arrival> packets(waiting_.data(), std::exchange(waiting_count_, 0));
  const std::span<const Begun> begun(begun_.data(), std::exchange(begun_count_, 0));
  const bool has_stats = has(group_stats);
  std::array<const Arrival*, most_waiting> segments;
  std::size_t segment_count = 0;

  if (has_stats) {
    for (const Arrival& packet : packets) stats_[packet.entry].prefetch(packet.segment.side);
    for (const Begun& flow : begun) stats_[flow.entry].prefetch_sides();
  }
  if (tracks_tcp_ && !relates_flows_) {
    for (const Arrival& packet : packets) {
      segments[segment_count] = &packet;
      segment_count += packet.segment.flags != 0 ? 1 : 0;
    }
    for (std::size_t i = 0; i < segment_count; ++i) prefetch_tcp(segments[i]->entry);
  }
  if (has(group_link)) {
    for (const Arrival& packet : packets) flowtable::prefetch_line(&link_[packet.entry]);
  }
  for (const Begun& flow : begun) {
    begin_record(flow.entry);
    if (flow.clears_tcp) clear_state(tcp_[flow.entry]);
  }
  if (has_stats) {
    for (const Arrival& packet : packets) stats_[packet.entry].prefetch_next_place();
  }

  observe_waiting_tcp(std::span(segments).first(segment_count));
  if (has(group_link)) {
    for (const Arrival& packet : packets) {
      observe_link(link_[packet.entry], packet.segment.side, *packet.detail);
    }
  }
  if (has_stats) {
    PacketSeries* const series = stats_.data();
    for (const Arrival& packet : packets) {
      series[packet.entry].add(packet.segment.side, packet.bytes, stamp_of(packet));
    }
  }
}

// False if the segment comes too late in its record to be timed.
[[gnu::always_inline]] inline bool DetailTracker::note_sequence(Tcp& tcp, const Arrival& packet) {
  const Segment& segment = packet.segment;
  if (has(group_tcp)) {
    tcp.late.note(segment, packet.detail->length, packet.time, tcp.handshake, holes_[packet.entry]);
  } else {
    tcp.late.follow(segment, packet.detail->length);
  }
  if (tcp.timed[segment.side] == timed_segments) return false;
  ++tcp.timed[segment.side];
  tcp.progress[segment.side].note(segment, packet.detail->length, stamp_of(packet));
  return true;
}

void DetailTracker::observe_waiting_tcp(std::span<const Arrival* const> segments) {
  Tcp* const states = tcp_.data();
  for (const Arrival* const waiting : segments) {
    const Arrival packet = *waiting;
    Tcp& tcp = states[packet.entry];
    if (!note_sequence(tcp, packet)) continue;
    tcp.handshake.note(waiting->segment, stamp_of(packet));
    if (tcp.progress[0].contradicts(tcp.progress[1])) tcp.contradicted = true;
  }
}

void DetailTracker::observe_tcp(const Arrival& packet, std::uint32_t partner,
                                std::span<const std::uint8_t> ends) {
  Tcp& tcp = tcp_[packet.entry];
  const Segment& segment = packet.segment;
  if (!note_sequence(tcp, packet)) return;
  Stamp stamp = stamp_of(packet);
  if (first_sightings_ && tcp.handshake.is_changed_by(segment, stamp)) {
    stamp.time = first_sightings_->time_of(digest_of(segment, ends), packet.entry, stamp.time);
  }
  tcp.handshake.note(segment, stamp);
  if (partner == none) {
    if (tcp.progress[0].contradicts(tcp.progress[1])) tcp.contradicted = true;
  } else if (Tcp& other = tcp_[partner]; tcp.handshake.belongs_with(other.handshake)) {
    tcp.handshake.share_with(other.handshake);
    if (tcp.progress[0].contradicts(other.progress[0])) {
      tcp.contradicted = other.contradicted = true;
    }
  }
}

[[gnu::always_inline]] inline void DetailTracker::prefetch_heads(std::uint32_t entry) const {
  if (has(group_stats)) stats_[entry].prefetch_sides();
  if (has(group_link)) flowtable::prefetch_line(&link_[entry]);
  if (tracks_tcp_) prefetch_tcp(entry);
}

void DetailTracker::prefetch_records(std::span<const std::uint32_t> entries) const {
  for (const std::uint32_t entry : entries) prefetch_heads(entry);
  if (!has(group_stats)) return;
  for (const std::uint32_t entry : entries) stats_[entry].prefetch_list();
}

void DetailTracker::prefetch_after(std::uint32_t entry) const {
  if (entry + 12 >= entries_) return;
  prefetch_heads(entry + 12);
  if (has(group_stats)) stats_[entry + 6].prefetch_list();
}

bool DetailTracker::describe(std::uint32_t entry, std::uint8_t proto, unsigned source,
                             FlowDetails& details) {
  if (waiting_count_ + begun_count_ != 0) catch_up();
  details.groups = groups_ & (group_link | group_stats);
  if (has(group_link)) details.link = link_[entry];
  // A clock that hides one round trip adds as much to the other, and misplaces a whole direction.
  const bool wrong_times = tracks_tcp_ && proto == ip_proto::tcp && tcp_[entry].has_wrong_times();
  if (has(group_stats)) stats_[entry].describe(details.stats, wrong_times);
  if (has(group_tcp) && proto == ip_proto::tcp) {
    details.groups |= group_tcp;
    tcp_[entry].handshake.describe(details.tcp);
    if (wrong_times) details.tcp.has_client_rtt = details.tcp.has_server_rtt = false;
    details.tcp.retransmits = tcp_[entry].late.retransmitted;
    details.tcp.reordered = tcp_[entry].late.reordered;
  }
  if (source != 0) details.turn_round();
  return details.groups != 0;
}

}  // namespace flowtab
