#pragma once

// How a FlowCache gives each record its connection's names. Part of flow_cache.cpp.
//
// A flow takes names only while one of its connection's packets is in hand, and only from a flow
// whose record is not over. So they do not depend on when expiry runs.
//
// Packets wait to be inspected until the end of their burst, so that the loads of their flows'
// state and of their payloads overlap. Whatever reads names, or changes what inspection reads of a
// flow, first catches up. So the names do not depend on where bursts end either.

#include "dataplane/meter/flow_cache.hpp"
#include "record/biflow.hpp"

namespace flowtab {

template <std::size_t N>
bool may_have_names(const Packet<N>& packet) {
  return proto_of(packet.key) == ip_proto::tcp || proto_of(packet.key) == ip_proto::udp;
}

// Whether counting the packet may change the flow's initiator or its SYN, or end its record at
// once.
template <std::size_t N>
bool may_change_inspection(const Flow<N>& flow, const Packet<N>& packet,
                           const Connection& connection, const MeterOptions& options) {
  const bool is_syn = (packet.tcp_flags & tcp_flag::syn) != 0;
  return packet.time < flow.first_time || options.linger() == 0 ||
         (is_syn && !(options.biflow && connection.has_seen_syn()));
}

// Without a branch on whether the packet is wanted, which about one in five is.
template <std::size_t N>
[[gnu::always_inline]] inline void FlowCache<N>::await_inspection(Flow<N>& flow,
                                                                  std::uint32_t entry,
                                                                  const Packet<N>& packet,
                                                                  bool opens) {
  const bool may_tell =
      (details_[&packet - packets_].captured | (packet.tcp_flags & tcp_flag::syn)) != 0;
  const unsigned wanted = ((flow.inspecting >> unsigned{packet.against_key}) & may_tell) | opens;
  // A request may open the other side again.
  flow.inspecting = (flow.inspecting | (3 * wanted)) & 3;
  turns_[waiting_] = {&packet, entry, opens};
  waiting_ += wanted;
  if (waiting_ == turns_.size()) [[unlikely]] {
    inspect_waiting();
  }
}

template <std::size_t N>
[[gnu::always_inline]] inline void FlowCache<N>::catch_up_on_names() {
  if (waiting_ != 0) inspect_waiting();
}

template <std::size_t N>
[[gnu::noinline]] void FlowCache<N>::inspect_waiting() {
  const auto turns = std::span(turns_).first(std::exchange(waiting_, 0));
  for (const Turn& turn : turns) {
    flowtable::prefetch_line(&conversations_[turn.entry]);
    flowtable::prefetch_line(&conversations_[turn.entry].protocol);
    flowtable::prefetch_line(details_[turn.packet - packets_].payload);
  }
  if (!options_.biflow) find_partners(turns);
  begin_names(turns);
  constexpr std::size_t lead = 4;
  for (std::size_t i = 0; i < turns.size() + lead; ++i) {
    if (i < turns.size()) prefetch_turn(turns[i]);
    if (i >= lead) take_turn(turns[i - lead]);
  }
}

// Only notes where they are, so that new one-way flows wait for their lookups all at once.
template <std::size_t N>
[[gnu::noinline]] void FlowCache<N>::find_partners(std::span<const Turn> turns) {
  struct Search {
    flowtable::Key<N> key;
    Lookup lookup;
    std::uint32_t entry;
  };
  std::array<Search, most_turns> searches;
  std::size_t count = 0;
  for (const Turn& turn : turns) {
    searches[count].key = turn.packet->key;
    searches[count].entry = turn.entry;
    const bool is_first_syn =
        (turn.packet->tcp_flags & (tcp_flag::syn | tcp_flag::ack)) == tcp_flag::syn;
    count += turn.opens && !is_first_syn ? 1 : 0;
  }
  const auto wanted = std::span(searches).first(count);
  for (Search& search : wanted) swap_ends(search.key);
  for (Search& search : wanted) table_.prefetch(search.lookup = table_.probe(search.key));
  for (const Search& search : wanted) {
    const std::uint32_t back = table_.find(search.key, search.lookup);
    if (back == Table::none) continue;
    conversations_[search.entry].partner = back;
    conversations_[back].partner = search.entry;
    core_.inspector->prefetch_names(conversations_[back]);
  }
}

// Once the conversation and the payload's first line are there.
template <std::size_t N>
[[gnu::always_inline]] inline void FlowCache<N>::prefetch_turn(const Turn& turn) const {
  const Conversation& conversation = conversations_[turn.entry];
  core_.inspector->prefetch_names(conversation);
  const PacketDetail& detail = details_[turn.packet - packets_];
  // Most parsers stop within these, and the CPU foresees the reads of those that go on.
  for (const std::size_t at : {64U, 128U, 192U}) {
    flowtable::prefetch_line(detail.payload + std::min<std::size_t>(at, detail.captured));
  }
  if (options_.biflow) return;
  flowtable::prefetch_line(&table_[conversation.partner]);
  flowtable::prefetch_line(&conversations_[conversation.partner]);
}

template <std::size_t N>
[[gnu::always_inline]] inline void FlowCache<N>::take_turn(const Turn& turn) {
  Flow<N>& flow = table_[turn.entry];
  conversations_[turn.entry].has_begun = true;
  inspect(flow, turn.entry, *turn.packet);
  flow.inspecting = conversations_[turn.entry].open_sides() & 3;
  if (turn.opens && !options_.biflow) take_names_from_partner(turn.entry, *turn.packet);
}

// As `partner_of`, and without a lookup if the partner is where it was.
template <std::size_t N>
std::uint32_t FlowCache<N>::partner_for_names(std::uint32_t entry, const Packet<N>& packet) {
  flowtable::Key<N> key = packet.key;
  swap_ends(key);
  std::uint32_t back = conversations_[entry].partner;
  flowtable::prefetch_line(&conversations_[back]);
  if (!table_.in_use(back) || table_[back].key != key) {
    back = table_.find(key);
    if (back == Table::none) return back;
    conversations_[entry].partner = back;
    if (entry < table_.capacity()) conversations_[back].partner = entry;
  }
  const bool live = conversations_[back].has_begun && !table_[back].dormant &&
                    packet.clock < end_of(table_[back]).when;
  return live && back != entry ? back : Table::none;
}

template <std::size_t N>
[[gnu::noinline]] void FlowCache<N>::begin_names(std::span<const Turn> turns) {
  if (ended_->empty()) return;
  std::array<Packet<N>, most_turns> packets;
  std::array<std::uint32_t, most_turns> entries;
  std::size_t count = 0;
  for (const Turn& turn : turns) {
    packets[count] = *turn.packet;
    entries[count] = turn.entry;
    count += turn.opens ? 1 : 0;
  }
  ended_->take({packets.data(), count}, [&](const Packet<N>& packet, NameStore::Handle names) {
    if ((packet.tcp_flags & tcp_flag::syn) != 0) {
      core_.inspector->release(names);
    } else {
      core_.inspector->inherit(conversations_[entries[&packet - packets.data()]], names,
                               proto_of(packet.key) == ip_proto::udp);
    }
  });
}

template <std::size_t N>
[[gnu::noinline]] void FlowCache<N>::next_names(std::uint32_t entry, const Packet<N>& packet) {
  Conversation& conversation = conversations_[entry];
  if (!may_have_names(packet)) return;
  core_.inspector->next_record(conversation, proto_of(packet.key) == ip_proto::udp);
  table_[entry].inspecting = conversation.open_sides() & 3;
  if (const std::uint32_t back = options_.biflow ? Table::none : partner_for_names(entry, packet);
      back != Table::none) {
    core_.inspector->share(conversations_[back], conversation, false);
  }
}

template <std::size_t N>
[[gnu::noinline]] void FlowCache<N>::end_names(std::uint32_t entry, std::int64_t now) {
  catch_up_on_names();
  Conversation& conversation = conversations_[entry];
  const Flow<N>& flow = table_[entry];
  if (conversation.protocol != 0 && !names_each_datagram(conversation, proto_of(flow.key))) {
    ended_->keep({flow.key, flow.closed ? std::uint8_t{0} : conversation.protocol,
                  core_.inspector->bequeath(conversation), flow.last_time, flow.seen},
                 now);
  }
  core_.inspector->forget(conversation);
}

template <std::size_t N>
[[gnu::always_inline]] inline void FlowCache<N>::inspect(const Flow<N>& flow, std::uint32_t entry,
                                                         const Packet<N>& packet) {
  Conversation& conversation = conversations_[entry];
  const Observation seen = observation_of(packet);
  if (conversation.sides[seen.segment.side].done || !seen.may_hold_names()) return;
  const bool changed =
      core_.inspector->inspect(conversation, seen, flow.initiator() == seen.segment.side);
  if (options_.biflow || !changed || names_each_datagram(conversation, seen.proto)) return;
  if (const std::uint32_t back = partner_for_names(entry, packet); back != Table::none) {
    core_.inspector->share(conversation, conversations_[back], true);
  }
}

// For a new one-way flow, after its first packet. A SYN has nothing to inherit, so a flood of them
// pays for no lookup.
template <std::size_t N>
[[gnu::noinline]] void FlowCache<N>::take_names_from_partner(std::uint32_t entry,
                                                             const Packet<N>& packet) {
  const Segment segment = segment_of(packet);
  const std::uint8_t proto = proto_of(packet.key);
  const bool is_syn = segment.has(tcp_flag::syn);
  if (is_syn && !segment.has(tcp_flag::ack)) return;
  Conversation& conversation = conversations_[entry];
  if (conversation.has_request && names_each_datagram(conversation, proto)) return;
  const std::uint32_t back = partner_for_names(entry, packet);
  if (back == Table::none) return;
  // The flow back may still be that of an earlier connection. Fast Open acknowledges data as well.
  if (is_syn && table_[back].isns_known != 0 && segment.ack - 1 - table_[back].isn > 0xffff) return;
  core_.inspector->share(conversations_[back], conversation, true);
}

}  // namespace flowtab
