#include "dataplane/meter/flow_cache.hpp"

#include "dataplane/meter/flow_exchange.hpp"
#include "dataplane/meter/flow_exits.hpp"
#include "dataplane/meter/flow_names.hpp"
#include "record/biflow.hpp"
#include "support/page_warmer.hpp"

namespace flowtab {
namespace {

// 256 KiB of IPv4 flows, so that a small capture stays in the cache and starts at once.
constexpr std::uint32_t first_capacity = 1 << 12;
// Growing inserts every flow anew. By fours, that is 4/3 inserts a flow at worst, and 2 by
// doubling.
constexpr std::uint32_t growth_factor = 4;
constexpr std::uint8_t control_flags = tcp_flag::syn | tcp_flag::fin | tcp_flag::rst;

std::uint32_t starting_capacity(const MeterOptions& options) {
  return options.grows ? std::min(first_capacity, options.capacity) : options.capacity;
}

template <std::size_t N>
[[gnu::always_inline]] inline void count(Flow<N>& flow, unsigned side, const Packet<N>& packet) {
  flow.counts[side].add(packet.bytes);
  flow.tcp_flags[side] |= packet.tcp_flags;
  flow.last_time = std::max(flow.last_time, packet.time);
  flow.seen = packet.clock;
}

template <std::size_t N>
[[gnu::always_inline]] inline void begin_record(Flow<N>& flow, const Packet<N>& packet,
                                                const MeterOptions& options) {
  flow.tcp_flags = {};
  flow.counts = {};
  flow.closed = flow.dormant = flow.has_carry = false;
  flow.interface = options.port_for(packet.interface, packet.against_key);
  flow.vlan = packet.vlan & 0xfff;
  flow.first_time = flow.last_time = packet.time;
  count(flow, packet.against_key, packet);
}

}  // namespace

template <std::size_t N>
FlowCache<N>::FlowCache(CoreState& core, TableStats& stats, flowtable::RandomSource& random)
    : core_(core),
      stats_(stats),
      options_(core.options),
      table_(starting_capacity(options_), options_.choices, options_.family, random),
      wheel_(table_.capacity()),
      reverse_isns_(options_.biflow ? table_.capacity() : 0),
      carries_(table_.capacity()),
      detailed_((options_.groups & metered_groups) != 0 || options_.notes_first_frames) {
  // One entry more, for a packet that a full table turns away.
  if ((options_.groups & DetailTracker::tracked_groups) != 0) {
    tracker_ = std::make_unique<DetailTracker>(options_, table_.capacity() + 1);
  }
  if (core.inspector) {
    conversations_.grow(table_.capacity() + 1);
    ended_ = std::make_unique<ConnectionMemory<N>>(*core.inspector, !options_.live, random);
  }
  if (options_.notes_first_frames) first_frames_.grow(table_.capacity() + 1);
  stats_.fullest_loads = table_.bucket_loads();
  if (options_.prefault) {
    table_.prefault();
    wheel_.prefault();
    reverse_isns_.prefault();
    if (options_.sends_parts) carries_.prefault();
    conversations_.prefault();
    if (tracker_) tracker_->prefault();
  }
}

template <std::size_t N>
std::uint64_t FlowCache<N>::bytes_for(const MeterOptions& options) {
  const std::size_t beside = TimerWheel::bytes_per_entry +
                             (options.biflow ? sizeof(std::uint32_t) : 0) +
                             (options.sends_parts ? sizeof(Carry) : 0) +
                             ((options.groups & group_names) != 0 ? sizeof(Conversation) : 0) +
                             DetailTracker::bytes_per_flow(options);
  return Table::bytes_for(options.capacity) + (options.capacity * beside);
}

template <std::size_t N>
void FlowCache<N>::meter(std::span<const Packet<N>> packets, const PacketDetail* details,
                         const std::uint64_t* frame_numbers) {
  if (options_.grows) grow_for(packets.size());
  packets_ = packets.data();
  details_ = details;
  frame_numbers_ = frame_numbers;
  if (detailed_) {
    meter_as<true, true>(packets);
  } else if (options_.biflow) {
    meter_as<true, false>(packets);
  } else {
    meter_as<false, false>(packets);
  }
  if (tracker_) tracker_->catch_up();
  catch_up_on_names();
  core_.stats.packets += packets.size();
  if (table_.size() > stats_.fullest_flows) {
    stats_.fullest_flows = table_.size();
    stats_.fullest_loads = table_.bucket_loads();
    if (table_.high_water() > warm_from_ && options_.has_spare_cpu) warm_entries();
  }
}

// New flows take the entries in order, so the pages that they will need are known.
template <std::size_t N>
void FlowCache<N>::warm_entries() {
  // One huge page.
  constexpr std::uint32_t step = (std::uint32_t{2} << 20) / sizeof(Flow<N>);
  const std::uint32_t first = table_.high_water() + (step / 2);
  if (first < table_.capacity()) {
    warm_pages(&table_[first], std::min(3 * step, table_.capacity() - first) * sizeof(Flow<N>));
    if (ended_) {
      warm_pages(&conversations_[first],
                 std::min(3 * step, table_.capacity() - first) * sizeof(Conversation));
    }
  }
  if (ended_) core_.inspector->warm_names(std::size_t{2} * step);
  warm_from_ = table_.high_water() + step;
}

template <std::size_t N>
template <bool Biflow, bool Detailed>
void FlowCache<N>::meter_as(std::span<const Packet<N>> packets) {
  const std::int64_t idle_timeout = options_.idle_timeout;
  const std::int64_t active_timeout = options_.active_timeout;
  const bool every_packet = tracker_ != nullptr;
  const bool names = ended_ != nullptr;
  std::uint64_t bytes = 0;
  Flow<N>* const flows = &table_[0];
  table_.find_burst(
      packets,
      [=, this](const Packet<N>& packet, std::uint32_t entry, const Lookup& lookup)
          __attribute__((always_inline)) {
            if (entry == Table::none) {
              admit(packet, lookup);
              return;
            }
            Flow<N>& flow = flows[entry];
            const unsigned side = Biflow ? unsigned{packet.against_key} : 0;
            const std::int64_t quiet = packet.clock - flow.seen;
            const auto span = static_cast<std::int64_t>(flow.last_time - flow.first_time);
            const bool ordinary =
                quiet < idle_timeout && quiet + span < active_timeout &&
                packet.time - flow.first_time < static_cast<std::uint64_t>(active_timeout) &&
                !flow.closed && !flow.dormant && (packet.tcp_flags & control_flags) == 0 &&
                !flow.counts[side].needs_slow_path();
            if (ordinary) [[likely]] {
              count(flow, side, packet);
            } else if (update_slow_path(entry, packet)) {
              return;
            }
            if (Detailed && every_packet) track(entry, packet);
            if (Detailed && names) await_inspection(flow, entry, packet, false);
          },
      [&](const Packet<N>& packet, const Lookup& lookup) {
        core_.bloom.prefetch(lookup.hash);
        if (core_.sampler != nullptr) core_.sampler->attempts().expect_first(packet);
      },
      [&](const Packet<N>& packet, std::uint32_t entry) {
        bytes += packet.bytes;
        if ((packet.tcp_flags & control_flags) != 0) [[unlikely]] {  // for the slow path
          wheel_.prefetch(entry);
          if (Biflow && options_.biflow) flowtable::prefetch_line(&reverse_isns_[entry]);
        }
        if (Detailed) prefetch_details(entry, packet);
      });
  core_.stats.bytes += bytes;
}

// Starts to load what `track` will need, a batch ahead. The entry is a guess, and its flow is
// still on the way.
template <std::size_t N>
[[gnu::always_inline]] inline void FlowCache<N>::prefetch_details(std::uint32_t entry,
                                                                  const Packet<N>& packet) const {
  if (tracker_ && tracker_->relates_flows())
    tracker_->prefetch_tcp(packet.tcp_flags != 0 ? entry : 0);
}

// For a packet that may end its flow's record, close the flow, come before its first, or follow a
// sampled attempt. True if it began a new flow, and so has been observed.
template <std::size_t N>
[[gnu::noinline]] bool FlowCache<N>::update_slow_path(std::uint32_t entry,
                                                      const Packet<N>& packet) {
  Flow<N>& flow = table_[entry];
  const Segment segment = segment_of(packet);
  const bool is_syn = segment.has(tcp_flag::syn);
  Connection connection = is_syn ? connection_of(entry) : Connection{};
  const bool was_closed = flow.closed;
  const std::uint64_t first = std::min(flow.first_time, packet.time);
  const std::uint64_t last = std::max(flow.last_time, packet.time);
  const bool too_wide = last - first >= static_cast<std::uint64_t>(options_.active_timeout);
  const std::uint64_t gap = last - first - (flow.last_time - flow.first_time);
  const bool far_apart = too_wide && gap >= static_cast<std::uint64_t>(options_.idle_timeout);

  if (const bool left = connection.is_left_by(segment);
      left || far_apart || packet.clock >= quiet_at(flow)) {
    end(entry, packet.clock, left || was_closed ? EndReason::closed : EndReason::active);
    reopen(entry, packet);
    return true;
  }
  if (Count& own = flow.counts[segment.side]; own.is_watched()) {
    own.watch(core_.sampler->attempts().see_later(packet, side_of(entry, segment.side).packets));
  }
  const bool goes_on = !flow.dormant && !too_wide && packet.clock < end_of(flow).when;
  if (!goes_on || may_change_inspection(flow, packet, connection, options_)) catch_up_on_names();
  if (goes_on) {
    if (flow.counts[segment.side].half_full()) carry_over(entry);
    if (packet.time < flow.first_time && !flow.settled) flow.first_side = packet.against_key;
    flow.first_time = first;
    count(flow, segment.side, packet);
  } else {
    end(entry, packet.clock, was_closed ? EndReason::closed : EndReason::active);
    flow.first_side = flow.initiator() & 1;
    flow.settled = flow.returning = true;
    begin_record(flow, packet, options_);
    note_first_frame(entry, packet);
    if (tracker_) tracker_->next_record(entry);
    if (ended_) next_names(entry, packet);
  }
  if (is_syn) {
    if (options_.biflow && !connection.has_seen_syn()) {
      flow.first_side = opener_by(segment) & 1;
      flow.settled = true;
    }
    connection.learn(segment);
    keep_isns(entry, connection);
  }
  flow.closed = Connection{{}, flow.tcp_flags}.closed(options_.biflow);
  if (!goes_on || static_cast<bool>(flow.closed) != was_closed) {  // the deadline may be nearer
    wheel_.unfile(entry);
    wheel_.file(entry, end_of(flow).when, packet.clock);
  }
  return false;
}

// The entry's record has ended, and the packet begins a new flow in its place.
template <std::size_t N>
[[gnu::always_inline]] inline void FlowCache<N>::reopen(std::uint32_t entry,
                                                        const Packet<N>& packet) {
  if (ended_) end_names(entry, packet.clock);
  wheel_.unfile(entry);
  open(entry, packet, true);
  if (sample_attempt(packet, true)) watch(table_[entry]);
}

template <std::size_t N>
void FlowCache<N>::carry_over(std::uint32_t entry) {
  if (options_.sends_parts) send_part(entry);
  Flow<N>& flow = table_[entry];
  Carry& carry = carries_[entry];
  if (!flow.has_carry) carry = {};
  for (unsigned side = 0; side < 2; ++side) {
    carry.packets[side] += flow.counts[side].packets();
    carry.bytes[side] += flow.counts[side].bytes();
    flow.counts[side].word &= Count::watched;
  }
  flow.has_carry = true;
}

template <std::size_t N>
Connection FlowCache<N>::connection_of(std::uint32_t entry) const {
  const Flow<N>& flow = table_[entry];
  Connection connection{{}, flow.tcp_flags};
  connection.isns[0] = {static_cast<InitialSequence::Known>(flow.isns_known & 3), flow.isn};
  if (options_.biflow) {
    connection.isns[1] = {static_cast<InitialSequence::Known>(flow.isns_known >> 2),
                          reverse_isns_[entry]};
  }
  return connection;
}

template <std::size_t N>
[[gnu::always_inline]] inline void FlowCache<N>::keep_isns(std::uint32_t entry,
                                                           const Connection& connection) {
  const auto& [forward, reverse] = connection.isns;
  table_[entry].isns_known =
      (static_cast<unsigned>(forward.known) | (static_cast<unsigned>(reverse.known) << 2)) & 15;
  table_[entry].isn = forward.number;
  if (options_.biflow) reverse_isns_[entry] = reverse.number;
}

template <std::size_t N>
[[gnu::always_inline]] inline void FlowCache<N>::begin_flow(Flow<N>& flow, const Packet<N>& packet,
                                                            bool returning) const {
  const bool reversed = packet.against_key;
  // By arithmetic: a branch on the side would be mispredicted, and an index would stall the loads.
  const auto on_side = [&]<class T>(T value) {
    const auto second = static_cast<T>(value * reversed);
    return std::array<T, 2>{static_cast<T>(value - second), second};
  };
  const auto flags = on_side(packet.tcp_flags);
  Count first{};
  first.add(packet.bytes);
  const auto [forward, reverse] = on_side(first.word);
  const bool is_syn = options_.biflow && (packet.tcp_flags & tcp_flag::syn) != 0;
  // An ICMP key runs as the request does.
  const bool by_key = !options_.biflow || ip_proto::is_icmp(proto_of(packet.key));
  flow = {.key = packet.key,
          .tcp_flags = flags,
          .closed = Connection{{}, flags}.closed(options_.biflow),
          .dormant = false,
          .inspecting = 0,
          .isns_known = 0,
          .isn = 0,
          .interface = options_.port_for(packet.interface, reversed),
          .vlan = static_cast<std::uint16_t>(packet.vlan & 0xfff),
          .returning = returning,
          .has_carry = false,
          .first_side = is_syn ? opener_by(segment_of(packet)) != 0 : reversed && !by_key,
          .settled = is_syn || by_key,
          .counts = {{{forward}, {reverse}}},
          .first_time = packet.time,
          .last_time = packet.time,
          .seen = packet.clock};
  flow.inspecting = (options_.groups & group_names) != 0 && may_have_names(packet) ? 3 : 0;
}

template <std::size_t N>
[[gnu::always_inline]] inline void FlowCache<N>::note_first_frame(std::uint32_t entry,
                                                                  const Packet<N>& packet) {
  if (options_.notes_first_frames) first_frames_[entry] = frame_numbers_[&packet - packets_];
}

template <std::size_t N>
[[gnu::always_inline]] inline void FlowCache<N>::open(std::uint32_t entry, const Packet<N>& packet,
                                                      bool returning) {
  Flow<N>& flow = table_[entry];
  begin_flow(flow, packet, returning);
  if (packet.tcp_flags != 0) {
    Connection connection{};
    connection.learn({0, packet.tcp_flags, packet.seq(), packet.ack()});
    if (packet.against_key) std::swap(connection.isns[0], connection.isns[1]);
    keep_isns(entry, connection);
  }
  wheel_.file(entry, end_of(flow).when, packet.clock);
  if (!detailed_) return;
  note_first_frame(entry, packet);
  if (details_ == nullptr) return;
  if (tracker_) tracker_->begin_flow(entry, proto_of(packet.key));
  if (tracker_) track(entry, packet);
  if (flow.inspecting != 0) await_inspection(flow, entry, packet, true);
}

// For a flow's first packet. True if the scan alerts want to hear of the next ones.
template <std::size_t N>
[[gnu::always_inline]] inline bool FlowCache<N>::sample_attempt(const Packet<N>& packet,
                                                                bool returning) {
  return core_.sampler != nullptr && core_.sampler->attempts().see_first(packet, returning, [&] {
    return is_under_way(packet, returning);
  });
}

// Whether a new flow's conversation has had a packet before. A full table may have turned it away.
template <std::size_t N>
[[gnu::noinline]] bool FlowCache<N>::is_under_way(const Packet<N>& packet, bool returning) const {
  if (options_.biflow) return returning && table_.full();
  flowtable::Key<N> reverse = packet.key;
  swap_ends(reverse);
  return partner_of(packet) != DetailTracker::none ||
         (table_.full() && core_.bloom.contains(table_.probe(reverse).hash));
}

template <std::size_t N>
void FlowCache<N>::watch(Flow<N>& flow) const {
  flow.counts[0].watch(true);
  flow.counts[1].watch(options_.biflow);
}

template <std::size_t N>
[[gnu::noinline]] void FlowCache<N>::admit(const Packet<N>& packet, const Lookup& lookup) {
  const bool returning = core_.bloom.test_and_set(lookup.hash);
  if (!returning) core_.sample.offer(packet);
  if (core_.sampler != nullptr) core_.sampler->see_new_flow(packet);
  const bool watched = sample_attempt(packet, returning);
  if (table_.full() && wheel_.may_be_due(packet.clock)) [[unlikely]] {
    expire(packet.clock);
  }
  if (table_.full()) {
    if (!returning) {
      turn_away(packet);
      return;
    }
    evict_for(lookup, packet.clock);
  }
  const std::uint32_t entry = table_.insert(packet.key, lookup);
  open(entry, packet, returning);
  if (watched) watch(table_[entry]);

  const auto place = table_.place(entry);
  ++stats_.choice_counts[place.choice];
  ++stats_.inserts_by_fill[(table_.size() - 1) * 16 / table_.capacity()];
  stats_.max_load = std::max<std::uint32_t>(stats_.max_load, place.load);
  stats_.peak_flows = std::max(stats_.peak_flows, table_.size());
}

template <std::size_t N>
[[gnu::always_inline]] inline Observation FlowCache<N>::observation_of(
    const Packet<N>& packet) const {
  const std::uint8_t* ports = &packet.key.bytes[2 * key_address_size<N>];
  const std::size_t sender = packet.against_key ? 2 : 0;
  return {segment_of(packet),
          proto_of(packet.key),
          {load_be<std::uint16_t>(ports + sender), load_be<std::uint16_t>(ports + (2 - sender))},
          packet.bytes,
          packet.time,
          packet.clock,
          details_[&packet - packets_]};
}

template <std::size_t N>
[[gnu::always_inline]] inline void FlowCache<N>::track(std::uint32_t entry,
                                                       const Packet<N>& packet) {
  const DetailTracker::Arrival& arrival = tracker_->observe(
      {segment_of(packet), entry, packet.bytes, packet.time, &details_[&packet - packets_]});
  if (tracker_->relates_flows() && packet.tcp_flags != 0) track_with_others(arrival, packet);
}

template <std::size_t N>
[[gnu::noinline]] void FlowCache<N>::track_with_others(const DetailTracker::Arrival& arrival,
                                                       const Packet<N>& packet) {
  const bool paired = !options_.biflow && tracker_->needs_partner(arrival);
  tracker_->observe_tcp(arrival, paired ? partner_of(packet) : DetailTracker::none,
                        {packet.key.bytes.data(), (2 * key_address_size<N>)+4});
}

// The one-way flow that runs the other way, if it is on this core and its record is not over.
template <std::size_t N>
std::uint32_t FlowCache<N>::partner_of(const Packet<N>& packet) const {
  flowtable::Key<N> key = packet.key;
  swap_ends(key);
  const std::uint32_t entry = table_.find(key);
  const bool live =
      entry != Table::none && !table_[entry].dormant && packet.clock < end_of(table_[entry]).when;
  return live ? entry : DetailTracker::none;
}

template <std::size_t N>
void FlowCache<N>::grow_for(std::size_t packets) {
  while (table_.size() + packets > table_.capacity() && table_.capacity() < options_.capacity) {
    const std::uint32_t capacity = std::min(table_.capacity() * growth_factor, options_.capacity);
    try {
      wheel_.grow(capacity);
      if (options_.biflow) reverse_isns_.grow(capacity);
      carries_.grow(capacity);
      if (tracker_) tracker_->grow(capacity + 1);
      if (ended_) conversations_.grow(capacity + 1);
      if (options_.notes_first_frames) first_frames_.grow(capacity + 1);
      table_.grow(capacity);
      stats_.fullest_flows = stats_.max_load = 0;
    } catch (const std::bad_alloc&) {
      options_.grows = false;  // a full table still counts every packet
      return;
    }
  }
}

template <std::size_t N>
void FlowCache<N>::refresh_stats() {
  stats_.capacity = table_.capacity();
  stats_.flows = table_.size();
  if (ended_) stats_.forgotten_connections = ended_->forgotten();
  for (std::uint32_t load = stats_.max_load; load < stats_.fullest_loads.size(); ++load) {
    if (stats_.fullest_loads[load] != 0) stats_.max_load = load;  // a bucket that growth filled
  }
}

template class FlowCache<ipv4_key>;
template class FlowCache<ipv6_key>;
template class FlowCache<ipv4_network_key>;
template class FlowCache<ipv6_network_key>;

}  // namespace flowtab
