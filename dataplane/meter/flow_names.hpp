#pragma once

// How a FlowCache gives each record its connection's names. Part of flow_cache.cpp.
//
// A flow takes names only while one of its connection's packets is in hand, and only from a flow
// whose record is not over. So they do not depend on when expiry runs.

#include "dataplane/meter/flow_cache.hpp"
#include "record/biflow.hpp"

namespace flowtab {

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
  const bool live = !table_[back].dormant && packet.clock < end_of(table_[back]).when;
  return live && back != entry ? back : Table::none;
}

template <std::size_t N>
[[gnu::noinline]] void FlowCache<N>::begin_names(std::uint32_t entry, const Packet<N>& packet) {
  Conversation& conversation = conversations_[entry] = {};
  const std::uint8_t proto = proto_of(packet.key);
  if (proto != ip_proto::tcp && proto != ip_proto::udp) {
    table_[entry].inspecting = 0;
    return;
  }
  const NameStore::Handle names = ended_->take(packet);
  if (names == 0) return;
  if ((packet.tcp_flags & tcp_flag::syn) != 0) {
    core_.inspector->release(names);
  } else {
    core_.inspector->inherit(conversation, names, proto == ip_proto::udp);
  }
}

template <std::size_t N>
[[gnu::noinline]] void FlowCache<N>::next_names(std::uint32_t entry, const Packet<N>& packet) {
  Conversation& conversation = conversations_[entry];
  const std::uint8_t proto = proto_of(packet.key);
  if (proto != ip_proto::tcp && proto != ip_proto::udp) return;
  core_.inspector->next_record(conversation, proto == ip_proto::udp);
  table_[entry].inspecting = conversation.open_sides() & 3;
  if (const std::uint32_t back = options_.biflow ? Table::none : partner_for_names(entry, packet);
      back != Table::none) {
    core_.inspector->share(conversations_[back], conversation, false);
  }
}

template <std::size_t N>
[[gnu::noinline]] void FlowCache<N>::end_names(std::uint32_t entry, std::int64_t now) {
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
[[gnu::always_inline]] inline void FlowCache<N>::inspect(Flow<N>& flow, std::uint32_t entry,
                                                         const Packet<N>& packet,
                                                         const Observation& seen) {
  Conversation& conversation = conversations_[entry];
  const bool changed =
      core_.inspector->inspect(conversation, seen, flow.initiator() == seen.segment.side);
  flow.inspecting = conversation.open_sides() & 3;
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
  if ((proto != ip_proto::tcp && proto != ip_proto::udp) || (is_syn && !segment.has(tcp_flag::ack)))
    return;
  Conversation& conversation = conversations_[entry];
  if (conversation.has_request && names_each_datagram(conversation, proto)) return;
  const std::uint32_t back = partner_for_names(entry, packet);
  if (back == Table::none) return;
  // The flow back may still be that of an earlier connection. Fast Open acknowledges data as well.
  if (is_syn && table_[back].isns_known != 0 && segment.ack - 1 - table_[back].isn > 0xffff) return;
  core_.inspector->share(conversations_[back], conversation, true);
}

}  // namespace flowtab
