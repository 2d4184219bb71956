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

// A packet that is stored after a later one has a gap of 0.
void observe_stats(PacketStats& stats, std::array<std::uint64_t, 2>& latest,
                   const Observation& packet) {
  const unsigned side = packet.segment.side;
  const auto since = [&](std::uint64_t before) {
    return packet.time - std::min(before, packet.time);
  };
  if (const std::uint32_t i = stats.first_count; i < PacketStats::first_packets) {
    stats.first_sizes[i] = packet.bytes;
    stats.first_gaps[i] = i == 0 ? 0 : since(std::max(latest[0], latest[1]));
    stats.first_reverse |= side << i;
    ++stats.first_count;
  }
  if (stats.sizes[side].count != 0) stats.gaps[side].add(since(latest[side]));
  stats.sizes[side].add(packet.bytes);
  latest[side] = std::max(latest[side], packet.time);
}

}  // namespace

DetailTracker::DetailTracker(unsigned groups, std::uint32_t entries, Inspector* inspector)
    : groups_(groups & metered_groups), inspector_(inspector) {
  grow(entries);
}

std::size_t DetailTracker::bytes_per_flow(unsigned groups) {
  const auto size = [&](Group group, std::size_t bytes) {
    return (groups & group) != 0 ? bytes : 0;
  };
  return size(group_names, sizeof(Conversation)) + size(group_tcp, sizeof(Tcp)) +
         size(group_link, sizeof(LinkFacts)) + size(group_stats, sizeof(Stats));
}

void DetailTracker::grow(std::uint32_t entries) {
  if (has(group_names)) conversations_.grow(entries);
  if (has(group_tcp)) tcp_.grow(entries);
  if (has(group_link)) link_.grow(entries);
  if (has(group_stats)) stats_.grow(entries);
}

void DetailTracker::prefault() {
  conversations_.prefault();
  tcp_.prefault();
  link_.prefault();
  stats_.prefault();
}

void DetailTracker::begin_flow(std::uint32_t entry) {
  if (has(group_names)) conversations_[entry] = {};
  if (has(group_tcp)) tcp_[entry] = {};
  begin_record(entry);
}

void DetailTracker::begin_record(std::uint32_t entry) {
  if (has(group_link)) link_[entry] = {false, {}, {}, {255, 255}, {}};
  if (has(group_stats)) {
    Stats& stats = stats_[entry];
    stats.values.sizes = stats.values.gaps = {};
    stats.values.first_count = stats.values.first_reverse = 0;
    stats.latest = {};
  }
}

unsigned DetailTracker::next_record(std::uint32_t entry) {
  begin_record(entry);
  if (has(group_tcp)) {
    tcp_[entry].retransmissions.counts = {};
    if (tcp_[entry].handshake.complete()) tcp_[entry].handshake = {};
  }
  return has(group_names) ? inspector_->next_record(conversations_[entry]) : 0;
}

void DetailTracker::end_flow(std::uint32_t entry) {
  if (has(group_names)) inspector_->forget(conversations_[entry]);
}

bool DetailTracker::needs_partner(std::uint32_t entry, const Observation& packet) const {
  const Segment& segment = packet.segment;
  return has(group_tcp) && segment.has(tcp_flag::ack) &&
         (segment.has(tcp_flag::syn) || tcp_[entry].handshake.completed_by(segment));
}

void DetailTracker::observe(std::uint32_t entry, const Observation& packet, std::uint32_t partner) {
  if (has(group_link)) observe_link(link_[entry], packet.segment.side, packet.detail);
  if (has(group_stats)) observe_stats(stats_[entry].values, stats_[entry].latest, packet);
  if (has(group_tcp) && packet.segment.flags != 0) observe_tcp(tcp_[entry], packet, partner);
}

void DetailTracker::observe_tcp(Tcp& tcp, const Observation& packet, std::uint32_t partner) {
  const Segment& segment = packet.segment;
  tcp.retransmissions.note(segment, packet.detail.length);
  Handshake* other = partner == none ? nullptr : &tcp_[partner].handshake;
  const bool answer = segment.has(tcp_flag::syn);
  const bool shared = other != nullptr &&
                      (answer ? other->is_answered_by(segment) : tcp.handshake.same_answer(*other));
  if (shared && answer) tcp.handshake = *other;
  tcp.handshake.note(segment, packet.time);
  if (shared) *other = tcp.handshake;
}

bool DetailTracker::describe(std::uint32_t entry, std::uint8_t proto, unsigned source,
                             FlowDetails& details) const {
  details.groups = groups_ & (group_link | group_stats);
  if (has(group_link)) details.link = link_[entry];
  if (has(group_stats)) details.stats = stats_[entry].values;
  if (has(group_tcp) && proto == ip_proto::tcp) {
    details.groups |= group_tcp;
    tcp_[entry].handshake.describe(details.tcp);
    details.tcp.retransmits = tcp_[entry].retransmissions.counts;
  }
  if (has(group_names) && inspector_->read_names(conversations_[entry], details.names)) {
    details.groups |= group_names;
  }
  if (source != 0) details.turn_round();
  return details.groups != 0;
}

}  // namespace flowtab
