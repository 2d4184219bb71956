#pragma once

// How flows leave a FlowCache. Part of flow_cache.cpp, so that the packet path can inline it.

#include <ranges>

#include "dataplane/meter/flow_cache.hpp"
#include "record/names_prefetch.hpp"
#include "record/stats_prefetch.hpp"

namespace flowtab {

// As many as one burst of a live port can open.
constexpr std::size_t flows_per_step = 64;

[[gnu::always_inline]] inline void describe_port(const MeterOptions& options, std::uint16_t port,
                                                 unsigned source, FlowRecord& record) {
  if (options.tap != Direction::none) [[unlikely]] {
    port = options.port_for(port, source != 0);
    record.direction = port % 2 == 0 ? options.tap : reversed(options.tap);
    record.egress_interface = options.interface_number(options.port_for(port, true));
  }
  record.interface = options.interface_number(port);
}

template <std::size_t N>
[[gnu::always_inline]] inline std::int64_t FlowCache<N>::quiet_at(const Flow<N>& flow) const {
  return flow.seen + (flow.closed ? options_.linger() : options_.idle_timeout);
}

template <std::size_t N>
[[gnu::always_inline]] inline auto FlowCache<N>::end_of(const Flow<N>& flow) const -> End {
  const End quiet{quiet_at(flow), flow.closed ? EndReason::closed : EndReason::idle};
  const auto span = static_cast<std::int64_t>(flow.last_time - flow.first_time);
  const std::int64_t too_long = flow.seen - span + options_.active_timeout;
  if (flow.dormant || quiet.when <= too_long) return quiet;
  return {too_long, flow.closed ? EndReason::closed : EndReason::active};
}

template <std::size_t N>
[[gnu::always_inline]] inline unsigned FlowCache<N>::describe(const Flow<N>& flow,
                                                              FlowRecord& record) const {
  record.core = core_.core;
  const unsigned source =
      options_.biflow ? describe_flow<true>(flow, record) : describe_flow<false>(flow, record);
  describe_port(options_, flow.interface, source, record);
  return source;
}

template <std::size_t N>
[[gnu::always_inline]] inline unsigned FlowCache<N>::describe(std::uint32_t entry,
                                                              FlowRecord& record) const {
  const unsigned source = describe(table_[entry], record);
  if (table_[entry].has_carry) [[unlikely]] {
    const Carry& carry = carries_[entry];
    record.packets += carry.packets[source];
    record.bytes += carry.bytes[source];
    record.rev_packets += carry.packets[1 - source];
    record.rev_bytes += carry.bytes[1 - source];
    if (options_.sends_parts) record.stage = Stage::told;
  }
  const auto place = table_.place(entry);
  record.choice = static_cast<std::uint8_t>(place.choice + 1);
  record.bucket_load = place.load;
  return source;
}

template <std::size_t N>
[[gnu::noinline]] void FlowCache<N>::add_details(FlowRecord& record, FlowDetails& details,
                                                 std::uint32_t entry, unsigned source) {
  details.groups = 0;
  if (tracker_) tracker_->describe(entry, record.tuple.proto, source, details);
  if (ended_) {
    catch_up_on_names();
    if (core_.inspector->read_names(conversations_[entry], details.names))
      details.groups |= group_names;
    details.last_clock = entry < table_.capacity() ? table_[entry].seen : spare_seen_;
  }
  if (options_.notes_first_frames) {
    details.groups |= group_first_frame;
    details.first_frame = first_frames_[entry];
  }
  if (ended_ || details.groups != 0) record.details = &details;
}

// Starts to load what `add_details` will need.
template <std::size_t N>
template <class Entries>
void FlowCache<N>::prefetch_names(const Entries& entries) const {
  for (const std::uint32_t entry : entries) flowtable::prefetch_line(&conversations_[entry]);
  for (const std::uint32_t entry : entries) core_.inspector->prefetch_names(conversations_[entry]);
}

template <std::size_t N>
[[gnu::always_inline]] inline void FlowCache<N>::commit(FlowRecord& record, EndReason reason,
                                                        std::uint32_t entry, unsigned source) {
  if (detailed_) [[unlikely]] {
    if (ended_) prefetch_names_of<true>(core_.ring.later_details());
    if ((options_.groups & group_stats) != 0) prefetch_stats_of<true>(core_.ring.later_details());
    add_details(record, core_.ring.details(), entry, source);
  }
  record.end_reason = reason;
  ++core_.stats.end_reasons[static_cast<std::size_t>(reason)];
  core_.stats.returning += record.returning ? 1 : 0;
  core_.ring.commit();
}

// Sends what the entry has counted since its last carry.
template <std::size_t N>
[[gnu::noinline]] void FlowCache<N>::send_part(std::uint32_t entry) {
  const Flow<N>& flow = table_[entry];
  if (flow.packets() == 0) return;
  FlowRecord& part = core_.ring.claim();
  const unsigned source = describe(flow, part);
  part.stage = flow.has_carry ? Stage::later_part : Stage::first_part;
  if (detailed_) add_details(part, core_.ring.details(), entry, source);
  core_.ring.commit();
}

// Exports the entry's record, with its own reason if it was over by `now`.
template <std::size_t N>
void FlowCache<N>::end(std::uint32_t entry, std::int64_t now, EndReason otherwise) {
  const Flow<N>& flow = table_[entry];
  if (flow.dormant) return;
  if (flow.has_carry && options_.sends_parts) [[unlikely]] {
    send_part(entry);
  }
  const End due = end_of(flow);
  FlowRecord& record = core_.ring.claim();
  const unsigned source = describe(entry, record);
  commit(record, now >= due.when ? due.reason : otherwise, entry, source);
}

template <std::size_t N>
void FlowCache<N>::erase(std::uint32_t entry, std::int64_t now) {
  if (ended_) end_names(entry, now);
  table_.erase(entry);
}

// A key never seen before leaves a full table as a one-packet record and evicts nobody.
template <std::size_t N>
[[gnu::always_inline]] inline void FlowCache<N>::turn_away(const Packet<N>& packet) {
  ++stats_.turned_away;
  if (detailed_ || options_.biflow || key_has_network<N>) return turn_away_as_flow(packet);
  FlowRecord& record = core_.ring.claim(true);
  describe_packet(packet, record);
  describe_port(options_, packet.interface, 0, record);
  record.core = core_.core;
  ++core_.stats.end_reasons[static_cast<std::size_t>(EndReason::evicted)];
  core_.ring.commit();
}

template <std::size_t N>
[[gnu::noinline]] void FlowCache<N>::turn_away_as_flow(const Packet<N>& packet) {
  const std::uint32_t spare = table_.capacity();
  Flow<N> flow;
  begin_flow(flow, packet, false);
  spare_seen_ = packet.clock;
  if (tracker_) tracker_->begin_flow(spare, proto_of(packet.key));
  note_first_frame(spare, packet);
  if (tracker_ && details_ != nullptr) track(spare, packet);
  if (flow.inspecting != 0 && details_ != nullptr) {
    catch_up_on_names();
    inspect(flow, spare, packet);
  }
  FlowRecord& record = core_.ring.claim(true);
  const unsigned source = describe(flow, record);
  record.choice = record.bucket_load = 0;
  commit(record, EndReason::evicted, spare, source);
  if (ended_) core_.inspector->forget(conversations_[spare]);
}

// Of the newcomer's neighbours: one that is over anyway, else one with a single packet, else the
// stalest.
template <std::size_t N>
[[gnu::noinline]] void FlowCache<N>::evict_for(const Lookup& lookup, std::int64_t now) {
  const auto is_live = [&](const Flow<N>& flow) {
    return !flow.dormant && now < end_of(flow).when;
  };
  std::uint32_t victim = Table::none;
  std::tuple<bool, bool, std::int64_t> least_worth;
  table_.for_each_neighbour(lookup, [&](std::uint32_t entry) {
    const Flow<N>& flow = table_[entry];
    const std::tuple worth{is_live(flow), flow.packets() > 1 || flow.has_carry, flow.seen};
    if (victim == Table::none || worth < least_worth) {
      victim = entry;
      least_worth = worth;
    }
  });
  if (victim == Table::none) victim = wheel_.soonest();
  stats_.evictions += is_live(table_[victim]) ? 1U : 0U;
  end(victim, now, EndReason::evicted);
  wheel_.unfile(victim);
  erase(victim, now);
}

template <std::size_t N>
bool FlowCache<N>::expire(std::int64_t now) {
  if (!wheel_.may_be_due(now)) return false;
  std::array<std::uint32_t, flows_per_step> batch;
  const auto due = std::span(batch).first(wheel_.take_due(now, batch));
  for (const std::uint32_t entry : due) table_.prefetch(entry);
  if (ended_) prefetch_names(due);
  if (tracker_) tracker_->prefetch_records(due);
  for (const std::uint32_t entry : due) {
    Flow<N>& flow = table_[entry];
    if (!flow.dormant && now >= end_of(flow).when) {
      end(entry, now, EndReason::idle);
      flow.dormant =
          true;  // until it goes quiet, the entry keeps the connection for the next record
    }
    if (const std::int64_t when = end_of(flow).when; now < when) {
      wheel_.file(entry, when, now);
    } else {
      erase(entry, now);
    }
  }
  return wheel_.may_be_due(now);
}

template <std::size_t N>
void FlowCache<N>::flush(std::int64_t now) {
  for (std::uint32_t entry = 0; entry < table_.high_water(); ++entry) {
    if (ended_ && entry % 8 == 0) {
      prefetch_names(std::views::iota(std::min(entry + 8, table_.high_water()),
                                      std::min(entry + 16, table_.high_water())));
    }
    if (tracker_) tracker_->prefetch_after(entry);
    if (table_.in_use(entry)) {
      end(entry, now, table_[entry].closed ? EndReason::closed : EndReason::shutdown);
    }
    if (entry % 256 == 0) core_.ring.publish();
  }
}

template <std::size_t N>
void FlowCache<N>::offer(std::uint32_t entry, TopFlows& top) {
  FlowRecord record{};
  FlowDetails details{};
  const unsigned source = describe(entry, record);
  if (detailed_) add_details(record, details, entry, source);
  top.offer(record);
}

template <std::size_t N>
bool FlowCache<N>::scan(std::uint32_t& cursor, TopFlows& top, PartBudget& budget) {
  const bool may_send = options_.sends_parts && core_.ring.has_slack();
  const auto stop = std::min<std::size_t>(cursor + flows_per_step, table_.high_water());
  for (; cursor < stop; ++cursor) {
    const Flow<N>& flow = table_[cursor];
    if (!table_.in_use(cursor) || flow.dormant) continue;
    const std::uint64_t bytes = flow.counts[0].bytes() + flow.counts[1].bytes();
    const std::uint64_t carried =
        flow.has_carry ? carries_[cursor].bytes[0] + carries_[cursor].bytes[1] : 0;
    if (top.would_keep(bytes + carried)) offer(cursor, top);
    // A flow of one packet sends none, as a carry would shield it from eviction.
    if (may_send && flow.packets() > (flow.has_carry ? 0U : 1U) && budget.admits(bytes)) {
      carry_over(cursor);
    }
  }
  return cursor < table_.high_water();
}

}  // namespace flowtab
