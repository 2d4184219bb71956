#include "dataplane/meter/flow_cache.hpp"

namespace flowtab {
namespace {

constexpr std::uint32_t first_capacity = 1 << 12;
constexpr std::uint32_t growth_factor = 4;
constexpr std::size_t flows_per_step = 64;
constexpr std::uint8_t closing_flags = tcp_flag::fin | tcp_flag::rst;

std::uint32_t starting_capacity(const MeterOptions& options) {
  return options.grows ? std::min(first_capacity, options.capacity) : options.capacity;
}

}  // namespace

template <std::size_t N>
FlowCache<N>::FlowCache(CoreState& core, TableStats& stats, flowtable::RandomSource& random)
    : core_(core),
      stats_(stats),
      options_(core.options),
      table_(starting_capacity(options_), options_.choices, options_.family, random),
      wheel_(table_.capacity()),
      reverse_(options_.biflow ? table_.capacity() : 0) {
  stats_.fullest_loads = table_.bucket_loads();
  if (options_.prefault) {
    table_.prefault();
    wheel_.prefault();
    reverse_.prefault();
  }
}

template <std::size_t N>
std::uint64_t FlowCache<N>::bytes_for(const MeterOptions& options) {
  const std::size_t beside = TimerWheel::bytes_per_entry + (options.biflow ? sizeof(Reverse) : 0);
  return Table::bytes_for(options.capacity) + (options.capacity * beside);
}

template <std::size_t N>
void FlowCache<N>::meter(std::span<const Packet<N>> packets) {
  if (options_.grows) grow_for(packets.size());
  if (options_.biflow) {
    meter_as<true>(packets);
  } else {
    meter_as<false>(packets);
  }
  core_.stats.packets += packets.size();
  if (table_.size() > stats_.fullest_flows) {
    stats_.fullest_flows = table_.size();
    stats_.fullest_loads = table_.bucket_loads();
  }
}

template <std::size_t N>
template <bool Biflow>
void FlowCache<N>::meter_as(std::span<const Packet<N>> packets) {
  const std::int64_t idle_timeout = options_.idle_timeout;
  const std::int64_t active_timeout = options_.active_timeout;
  std::uint64_t bytes = 0;
  table_.find_burst(
      packets,
      [&](const Packet<N>& packet, std::uint32_t entry, const Probe& probe)
          __attribute__((always_inline)) {
            bytes += packet.bytes;
            if (entry == Table::none) {
              admit(packet, probe);
              return;
            }
            const Flow& flow = table_[entry];
            const bool ordinary = packet.clock - flow.seen < idle_timeout &&
                                  packet.clock - flow.opened < active_timeout && !flow.closed &&
                                  (packet.tcp_flags & (closing_flags | tcp_flag::syn)) == 0 &&
                                  flow.packets != 0;
            if (ordinary) [[likely]] {
              count<Biflow>(entry, packet);
            } else {
              update_with_care(entry, packet);
            }
          },
      [&](const Probe& probe) { core_.bloom.prefetch(probe.hash); });
  core_.stats.bytes += bytes;
}

template <std::size_t N>
template <bool Biflow>
[[gnu::always_inline]] inline void FlowCache<N>::count(std::uint32_t entry,
                                                       const Packet<N>& packet) {
  Flow& flow = table_[entry];
  ++flow.packets;
  flow.bytes += packet.bytes;
  flow.first_time = std::min(flow.first_time, packet.time);
  flow.last_time = std::max(flow.last_time, packet.time);
  flow.seen = packet.clock;
  if (Biflow && packet.against_key != static_cast<bool>(flow.against_key)) {
    Reverse& reverse = reverse_[entry];
    ++reverse.packets;
    reverse.bytes += packet.bytes;
    reverse.tcp_flags |= packet.tcp_flags;
  } else {
    flow.tcp_flags |= packet.tcp_flags;
  }
}

// For a packet that may end its flow's record, or close the flow.
template <std::size_t N>
[[gnu::noinline]] void FlowCache<N>::update_with_care(std::uint32_t entry,
                                                      const Packet<N>& packet) {
  Flow& flow = table_[entry];
  const bool was_closed = flow.closed;
  const End due = end_of(flow);
  const unsigned flags = flow.tcp_flags | (options_.biflow ? reverse_[entry].tcp_flags : 0U);
  const bool reused = (packet.tcp_flags & tcp_flag::syn) != 0 && (flags & closing_flags) != 0;

  if (reused || packet.clock >= due.when || flow.packets == 0) {
    const std::int64_t patience = was_closed ? options_.linger() : options_.idle_timeout;
    const bool goes_on = !reused && packet.clock - flow.seen < patience;
    const bool against_key =
        goes_on ? static_cast<bool>(flow.against_key) : packet.opened_against_key;
    end(entry, packet.clock, EndReason::closed);
    open(entry, packet, true, against_key);
  } else {
    options_.biflow ? count<true>(entry, packet) : count<false>(entry, packet);
    note_close(entry);
    if (static_cast<bool>(flow.closed) == was_closed) return;
  }
  // The deadline may have come nearer.
  wheel_.unfile(entry);
  wheel_.file(entry, end_of(flow).when, packet.clock);
}

template <std::size_t N>
[[gnu::always_inline]] inline void FlowCache<N>::open(std::uint32_t entry, const Packet<N>& packet,
                                                      bool returning, bool against_key) {
  Flow& flow = table_[entry];
  flow.tcp_flags = packet.tcp_flags;
  flow.vlan = packet.vlan & 0xfff;
  flow.closed = false;
  flow.returning = returning;
  flow.against_key = against_key;
  flow.packets = 1;
  flow.bytes = packet.bytes;
  flow.first_time = flow.last_time = packet.time;
  flow.opened = flow.seen = packet.clock;
  if (options_.biflow) {
    reverse_[entry] = {};
    if (packet.against_key != against_key) {
      reverse_[entry] = {1, packet.bytes, std::exchange(flow.tcp_flags, 0)};
    }
  }
  if ((packet.tcp_flags & closing_flags) != 0) note_close(entry);
}

// A biflow closes on a reset from either side, or a FIN from each.
template <std::size_t N>
void FlowCache<N>::note_close(std::uint32_t entry) {
  Flow& flow = table_[entry];
  const std::uint8_t back = options_.biflow ? reverse_[entry].tcp_flags : tcp_flag::fin;
  flow.closed = ((flow.tcp_flags | back) & tcp_flag::rst) != 0 ||
                (flow.tcp_flags & back & tcp_flag::fin) != 0;
}

template <std::size_t N>
[[gnu::noinline]] void FlowCache<N>::admit(const Packet<N>& packet, const Probe& probe) {
  const bool returning = core_.bloom.test_and_set(probe.hash);
  if (!returning) core_.sample.offer(packet);
  if (table_.full() && wheel_.may_be_due(packet.clock)) [[unlikely]] {
    expire(packet.clock);
  }
  if (table_.full()) {
    if (!returning) {
      turn_away(packet);
      return;
    }
    evict_for(probe, packet.clock);
  }
  const std::uint32_t entry = table_.insert(packet.key, probe);
  open(entry, packet, returning, packet.opened_against_key);
  wheel_.file(entry, end_of(table_[entry]).when, packet.clock);

  const auto place = table_.place(entry);
  ++stats_.choice_counts[place.choice];
  ++stats_.inserts_by_fill[(table_.size() - 1) * 16 / table_.capacity()];
  stats_.max_load = std::max<std::uint32_t>(stats_.max_load, place.load);
  stats_.peak_flows = std::max(stats_.peak_flows, table_.size());
}

// A key never seen before leaves a full table as a one-packet record and evicts nobody.
template <std::size_t N>
[[gnu::always_inline]] inline void FlowCache<N>::turn_away(const Packet<N>& packet) {
  const bool from_responder = packet.against_key != packet.opened_against_key;
  Flow flow{};
  flow.key = packet.key;
  flow.tcp_flags = from_responder ? 0 : packet.tcp_flags;
  flow.vlan = packet.vlan & 0xfff;
  flow.against_key = packet.opened_against_key;
  flow.packets = 1;
  flow.bytes = packet.bytes;
  flow.first_time = flow.last_time = packet.time;
  FlowRecord& record = core_.ring.claim();
  describe(flow, from_responder ? Reverse{1, packet.bytes, packet.tcp_flags} : Reverse{}, record);
  record.choice = record.bucket_load = 0;
  commit(record, EndReason::evicted);
  ++stats_.turned_away;
}

// Of the newcomer's neighbours: one that is over anyway, else one with a single packet, else the
// stalest.
template <std::size_t N>
[[gnu::noinline]] void FlowCache<N>::evict_for(const Probe& probe, std::int64_t now) {
  std::uint32_t victim = Table::none;
  std::tuple<bool, bool, std::int64_t> least_worth;
  table_.for_each_neighbour(probe, [&](std::uint32_t entry) {
    const Flow& flow = table_[entry];
    const std::tuple worth{flow.packets != 0 && now < end_of(flow).when, flow.packets > 1,
                           flow.seen};
    if (victim == Table::none || worth < least_worth) {
      victim = entry;
      least_worth = worth;
    }
  });
  if (victim == Table::none) victim = wheel_.soonest();
  const Flow& flow = table_[victim];
  stats_.evictions += flow.packets != 0 && now < end_of(flow).when ? 1U : 0U;
  end(victim, now, EndReason::evicted);
  wheel_.unfile(victim);
  table_.erase(victim);
}

template <std::size_t N>
void FlowCache<N>::grow_for(std::size_t packets) {
  while (table_.size() + packets > table_.capacity() && table_.capacity() < options_.capacity) {
    const std::uint32_t capacity = std::min(table_.capacity() * growth_factor, options_.capacity);
    try {
      wheel_.grow(capacity);
      if (options_.biflow) reverse_.grow(capacity);
      table_.grow(capacity);
      stats_.fullest_flows = stats_.max_load = 0;
    } catch (const std::bad_alloc&) {
      options_.grows = false;  // a full table still counts every packet
      return;
    }
  }
}

template <std::size_t N>
auto FlowCache<N>::end_of(const Flow& flow) const -> End {
  const End quiet = flow.closed ? End{flow.seen + options_.linger(), EndReason::closed}
                                : End{flow.seen + options_.idle_timeout, EndReason::idle};
  const std::int64_t too_long = flow.opened + options_.active_timeout;
  if (flow.packets == 0 || quiet.when <= too_long) return quiet;
  return {too_long, flow.closed ? EndReason::closed : EndReason::active};
}

template <std::size_t N>
bool FlowCache<N>::expire(std::int64_t now) {
  if (!wheel_.may_be_due(now)) return false;
  std::array<std::uint32_t, flows_per_step> batch;
  const auto due = std::span(batch).first(wheel_.take_due(now, batch));
  for (const std::uint32_t entry : due) table_.prefetch(entry);
  for (const std::uint32_t entry : due) {
    Flow& flow = table_[entry];
    if (flow.packets != 0 && now >= end_of(flow).when) {
      end(entry, now, EndReason::idle);
      flow.packets = 0;  // until it goes quiet, the entry keeps the initiator for the next record
    }
    if (const std::int64_t when = end_of(flow).when; now < when) {
      wheel_.file(entry, when, now);
    } else {
      table_.erase(entry);
    }
  }
  return wheel_.may_be_due(now);
}

template <std::size_t N>
void FlowCache<N>::flush(std::int64_t now) {
  for (std::uint32_t entry = 0; entry < table_.high_water(); ++entry) {
    if (table_.in_use(entry)) {
      end(entry, now, table_[entry].closed ? EndReason::closed : EndReason::shutdown);
    }
    if (entry % 256 == 0) core_.ring.publish();
  }
}

// Exports the entry's record, with its own reason if it was over by `now`.
template <std::size_t N>
void FlowCache<N>::end(std::uint32_t entry, std::int64_t now, EndReason otherwise) {
  const Flow& flow = table_[entry];
  if (flow.packets == 0) return;
  const End due = end_of(flow);
  FlowRecord& record = core_.ring.claim();
  describe(entry, record);
  commit(record, now >= due.when ? due.reason : otherwise);
}

template <std::size_t N>
[[gnu::always_inline]] inline void FlowCache<N>::commit(FlowRecord& record, EndReason reason) {
  record.end_reason = reason;
  ++core_.stats.end_reasons[static_cast<std::size_t>(reason)];
  core_.stats.returning += record.returning ? 1 : 0;
  core_.ring.commit();
}

template <std::size_t N>
[[gnu::always_inline]] inline void FlowCache<N>::describe(std::uint32_t entry,
                                                          FlowRecord& record) const {
  describe(table_[entry], options_.biflow ? reverse_[entry] : Reverse{}, record);
  const auto place = table_.place(entry);
  record.choice = static_cast<std::uint8_t>(place.choice + 1);
  record.bucket_load = place.load;
}

template <std::size_t N>
[[gnu::always_inline]] inline void FlowCache<N>::describe(const Flow& flow, const Reverse& reverse,
                                                          FlowRecord& record) const {
  unpack_key(flow.key, record.tuple);
  if (flow.against_key) {
    std::swap(record.tuple.src, record.tuple.dst);
    std::swap(record.tuple.src_port, record.tuple.dst_port);
  }
  record.tcp_flags = flow.tcp_flags;
  record.rev_tcp_flags = reverse.tcp_flags;
  record.packets = flow.packets - reverse.packets;
  record.bytes = flow.bytes - reverse.bytes;
  record.rev_packets = reverse.packets;
  record.rev_bytes = reverse.bytes;
  record.first_time = flow.first_time;
  record.last_time = flow.last_time;
  record.merged_flows = 0;
  record.details = nullptr;
  record.interface = options_.interface_number(0);
  record.tunnel_kind = TunnelKind::none;
  record.tunnel_id = 0;
  record.inner_vlan = 0;
  if constexpr (N == network_key) {
    const Network network = network_of(flow.key);
    record.tunnel_id = network.tunnel_id;
    record.tunnel_kind = network.tunnel_kind;
    if (network.vlan_count > 1) record.inner_vlan = network.vlans[network.vlan_count - 1U];
  }
  record.vlan = flow.vlan;
  record.core = core_.core;
  record.returning = flow.returning;
}

template <std::size_t N>
bool FlowCache<N>::scan(std::uint32_t& cursor, TopFlows& top) const {
  const auto stop = std::min<std::size_t>(cursor + flows_per_step, table_.high_water());
  for (; cursor < stop; ++cursor) {
    const Flow& flow = table_[cursor];
    if (!table_.in_use(cursor) || flow.packets == 0 || !top.would_keep(flow.bytes)) continue;
    FlowRecord record{};
    describe(cursor, record);
    top.offer(record);
  }
  return cursor < table_.high_water();
}

template <std::size_t N>
void FlowCache<N>::refresh_stats() {
  stats_.capacity = table_.capacity();
  stats_.flows = table_.size();
  for (std::uint32_t load = stats_.max_load; load < stats_.fullest_loads.size(); ++load) {
    if (stats_.fullest_loads[load] != 0) stats_.max_load = load;  // a bucket that growth filled
  }
}

template class FlowCache<ipv4_key>;
template class FlowCache<ipv6_key>;
template class FlowCache<network_key>;

}  // namespace flowtab
