#pragma once

// Both directions of a sampled packet's flow, whatever the records. Part of flow_cache.cpp.

#include "dataplane/meter/flow_cache.hpp"
#include "record/biflow.hpp"

namespace flowtab {

template <std::size_t N>
Exchange::Side FlowCache<N>::side_of(std::uint32_t entry, unsigned side) const {
  if (entry == Table::none) return {};
  const Flow<N>& flow = table_[entry];
  const Carry carry = flow.has_carry ? carries_[entry] : Carry{};
  const std::uint64_t packets = flow.counts[side].packets() + carry.packets[side];
  const std::uint64_t bytes = flow.counts[side].bytes() + carry.bytes[side];
  if (packets == 0) return {};
  return {static_cast<std::uint32_t>(std::min<std::uint64_t>(packets, UINT32_MAX)),
          static_cast<std::uint16_t>(std::min<std::uint64_t>(bytes / packets, UINT16_MAX)),
          flow.tcp_flags[side]};
}

template <std::size_t N>
Exchange FlowCache<N>::exchange_of(const TrafficSample& sample) const {
  using Opener = Exchange::Opener;
  // An ICMP error has no flow to pair with, so the flood finder pairs all ICMP with its cause.
  if (ip_proto::is_icmp(sample.tuple.proto)) return {};
  flowtable::Key<N> key = make_key<N>(sample.tuple, sample.network);
  if (options_.biflow) {
    const unsigned side = orient(key) ? 1 : 0;
    const std::uint32_t entry = table_.find(key);
    if (entry == Table::none) return {};
    return {side_of(entry, side), side_of(entry, 1 - side),
            table_[entry].first_side == side ? Opener::sender : Opener::target};
  }
  const std::uint32_t own = table_.find(key);
  swap_ends(key);
  const std::uint32_t found = table_.find(key);
  const std::uint32_t partner = found != own ? found : Table::none;
  Exchange exchange{side_of(own, 0), side_of(partner, 0)};
  if (partner == Table::none) return exchange;
  const std::uint64_t began = own != Table::none ? table_[own].first_time : sample.time;
  if (began != table_[partner].first_time) {
    exchange.opener = began < table_[partner].first_time ? Opener::sender : Opener::target;
  }
  return exchange;
}

}  // namespace flowtab
