#include "dataplane/meter/detail_tracker.hpp"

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

}  // namespace

DetailTracker::DetailTracker(unsigned groups, std::uint32_t entries)
    : groups_(groups & tracked_groups) {
  grow(entries);
}

std::size_t DetailTracker::bytes_per_flow(unsigned groups) {
  const auto size = [&](unsigned group, std::size_t bytes) {
    return (groups & group) != 0 ? bytes : 0;
  };
  return size(tcp_groups, sizeof(Tcp)) + size(group_link, sizeof(LinkFacts)) +
         size(group_stats, sizeof(PacketSeries));
}

void DetailTracker::grow(std::uint32_t entries) {
  if (has(tcp_groups)) tcp_.grow(entries);
  if (has(group_link)) link_.grow(entries);
  if (has(group_stats)) stats_.grow(entries);
}

void DetailTracker::prefault() {
  tcp_.prefault();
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
    tcp.retransmissions.counts = {};
    tcp.timed = {};
    tcp.contradicted = false;
    tcp.handshake.next_record();
    tcp.progress = {};
    for (const unsigned side : {0U, 1U}) {
      if (tcp.retransmissions.started[side]) {
        tcp.progress[side].resume_at(tcp.retransmissions.next[side]);
      }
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

void DetailTracker::observe(std::uint32_t entry, const Observation& packet, std::uint32_t partner) {
  if (has(group_link)) observe_link(link_[entry], packet.segment.side, packet.detail);
  if (has(group_stats)) stats_[entry].add(packet.segment.side, packet.bytes, stamp_of(packet));
  if (has(tcp_groups) && packet.segment.flags != 0) observe_tcp(tcp_[entry], packet, partner);
}

void DetailTracker::observe_tcp(Tcp& tcp, const Observation& packet, std::uint32_t partner) {
  const Segment& segment = packet.segment;
  tcp.retransmissions.note(segment, packet.detail.length);
  if (tcp.timed[segment.side] == timed_segments) return;
  ++tcp.timed[segment.side];
  tcp.handshake.note(segment, stamp_of(packet));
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
    details.tcp.retransmits = tcp_[entry].retransmissions.counts;
    details.tcp.reordered = {};
  }
  if (source != 0) details.turn_round();
  return details.groups != 0;
}

}  // namespace flowtab
