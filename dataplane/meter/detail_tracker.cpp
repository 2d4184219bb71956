#include "dataplane/meter/detail_tracker.hpp"

#define XXH_INLINE_ALL
#include <xxhash.h>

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

Stamp stamp_of(const Observation& packet) { return {packet.time, packet.detail.time_error_bits}; }

std::uint64_t digest_of(const Segment& segment, std::span<const std::uint8_t> ends) {
  const std::uint64_t numbers = (std::uint64_t{segment.seq} << 32) | segment.ack;
  return XXH3_64bits_withSeed(ends.data(), ends.size(), numbers) ^ segment.flags;
}

}  // namespace

DetailTracker::DetailTracker(unsigned groups, std::uint32_t entries, std::uint64_t copy_window)
    : groups_(groups & tracked_groups) {
  if (copy_window != 0 && has(group_tcp)) first_sightings_.emplace(copy_window);
  grow(entries);
}

std::size_t DetailTracker::bytes_per_flow(unsigned groups) {
  const auto size = [&](unsigned group, std::size_t bytes) {
    return (groups & group) != 0 ? bytes : 0;
  };
  return size(tcp_groups, sizeof(Tcp) + sizeof(SequenceHoles)) +
         size(group_link, sizeof(LinkFacts)) + size(group_stats, sizeof(PacketSeries));
}

void DetailTracker::grow(std::uint32_t entries) {
  if (has(tcp_groups)) {
    tcp_.grow(entries);
    holes_.grow(entries);
  }
  if (has(group_link)) link_.grow(entries);
  if (has(group_stats)) stats_.grow(entries);
}

void DetailTracker::prefault() {
  tcp_.prefault();
  holes_.prefault();
  link_.prefault();
  stats_.prefault();
}

void DetailTracker::begin_flow(std::uint32_t entry) {
  if (has(tcp_groups)) tcp_[entry] = {};
  begin_record(entry);
}

void DetailTracker::begin_record(std::uint32_t entry) {
  if (has(group_link)) link_[entry] = {false, {}, {}, {255, 255}, {}};
  if (has(group_stats)) stats_[entry].clear();
}

void DetailTracker::next_record(std::uint32_t entry) {
  begin_record(entry);
  if (has(tcp_groups)) {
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

bool DetailTracker::needs_partner(std::uint32_t entry, const Observation& packet) const {
  const Segment& segment = packet.segment;
  if (!has(group_tcp) || segment.flags == 0) return false;
  const Tcp& tcp = tcp_[entry];
  if (tcp.timed[0] == timed_segments) return false;
  if (tcp.handshake.has_answer() && tcp.timed[0] < paired_segments) return true;
  // A first SYN leaves the lookup to what follows it, so that a flood of them pays for none.
  return (segment.has(tcp_flag::ack) || tcp.handshake.has_answer()) &&
         tcp.handshake.is_changed_by(segment, stamp_of(packet));
}

void DetailTracker::observe(std::uint32_t entry, const Observation& packet, std::uint32_t partner,
                            std::span<const std::uint8_t> ends) {
  if (has(group_link)) observe_link(link_[entry], packet.segment.side, packet.detail);
  if (has(group_stats)) stats_[entry].add(packet.segment.side, packet.bytes, stamp_of(packet));
  if (has(tcp_groups) && packet.segment.flags != 0) observe_tcp(entry, packet, partner, ends);
}

void DetailTracker::observe_tcp(std::uint32_t entry, const Observation& packet,
                                std::uint32_t partner, std::span<const std::uint8_t> ends) {
  Tcp& tcp = tcp_[entry];
  const Segment& segment = packet.segment;
  tcp.late.note(segment, packet.detail.length, packet.time, tcp.handshake, holes_[entry]);
  if (tcp.timed[segment.side] == timed_segments) return;
  ++tcp.timed[segment.side];
  Stamp stamp = stamp_of(packet);
  if (first_sightings_ && tcp.handshake.is_changed_by(segment, stamp)) {
    stamp.time = first_sightings_->time_of(digest_of(segment, ends), entry, stamp.time);
  }
  tcp.handshake.note(segment, stamp);
  tcp.progress[segment.side].note(segment, packet.detail.length, stamp_of(packet));
  if (partner == none) {
    if (tcp.progress[0].contradicts(tcp.progress[1])) tcp.contradicted = true;
  } else if (Tcp& other = tcp_[partner]; tcp.handshake.belongs_with(other.handshake)) {
    tcp.handshake.share_with(other.handshake);
    if (tcp.progress[0].contradicts(other.progress[0])) {
      tcp.contradicted = other.contradicted = true;
    }
  }
}

bool DetailTracker::describe(std::uint32_t entry, std::uint8_t proto, unsigned source,
                             FlowDetails& details) const {
  details.groups = groups_ & (group_link | group_stats);
  if (has(group_link)) details.link = link_[entry];
  // A clock that hides one round trip adds as much to the other, and misplaces a whole direction.
  const bool wrong_times =
      has(tcp_groups) && proto == ip_proto::tcp && tcp_[entry].has_wrong_times();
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
