#include "record/flow_sums.hpp"

#include <algorithm>

namespace flowtab {
namespace {

// The slots that a sum may take at each level. Their tags and weights are within a cache line each.
constexpr std::size_t ways = 4;

// The levels after the first, which keeps the destination and its port.
constexpr std::size_t by_host = 1;
constexpr std::size_t by_prefix = 2;  // the longest that is routed on the Internet
constexpr std::size_t by_protocol = 3;
// Has a slot for every protocol in each direction, whatever the interfaces.
constexpr std::size_t last_resort = FlowSums::levels;

std::uint8_t address_bits(const FiveTuple& tuple) { return tuple.ipv6 ? 128 : 32; }

void mask_to_level(FlowRecord& sum, std::size_t level) {
  FiveTuple& tuple = sum.tuple;
  if (level >= by_host) tuple.dst_port = 0;
  if (level < by_prefix) return;
  const int prefix_length = tuple.ipv6 ? 48 : 24;
  const int kept = level == by_prefix ? prefix_length : 0;
  std::fill(tuple.dst.begin() + (kept / 8), tuple.dst.end(), 0);
  sum.masked_bits[1] = static_cast<std::uint8_t>(address_bits(tuple) - kept);
}

// A sum that is added again must not pass for one of the host at the start of its prefix.
std::size_t first_level(const FlowRecord& record) {
  if (record.merged_flows == 0 || record.masked_bits[1] == 0) return 0;
  return record.masked_bits[1] == address_bits(record.tuple) ? by_protocol : by_prefix;
}

// A collision costs detail and no packet, so a fixed function will do.
std::uint64_t hash_of_sum(const FlowRecord& sum) {
  constexpr std::uint64_t odd = 0x9e3779b97f4a7c15;  // 2^64 over the golden ratio
  const FiveTuple& tuple = sum.tuple;
  const std::uint64_t interfaces = sum.interface ^ std::rotl(sum.egress_interface, 16);
  std::uint64_t hash = tuple.dst_port | (std::uint64_t{tuple.proto} << 16) | (interfaces << 24);
  for (const std::size_t at : {0U, 8U}) {
    hash = ((hash * odd) ^ load_le<std::uint64_t>(&tuple.dst[at])) * odd;
    hash ^= hash >> 32;
  }
  return hash * odd;
}

bool belong_together(const FlowRecord& one, const FlowRecord& other) {
  return one.tuple == other.tuple && one.interface == other.interface &&
         one.egress_interface == other.egress_interface && one.direction == other.direction;
}

}  // namespace

void FlowSums::add(const FlowRecord& record) {
  if (record.merged_flows == 0) folded_.add(record);
  FlowRecord sum = record;
  sum.merged_flows = record.flows();
  sum.end_reason = EndReason::merged;
  sum.tuple.src = {};
  sum.tuple.src_port = 0;
  sum.details = nullptr;
  sum.returning = false;
  sum.choice = sum.bucket_load = 0;
  sum.masked_bits = {address_bits(sum.tuple), 0};
  place(sum, first_level(record));
}

void FlowSums::place(FlowRecord& sum, std::size_t level) {
  mask_to_level(sum, level);
  if (level == last_resort || (level == by_protocol && sum.direction == Direction::none)) {
    const std::size_t kind =
        (2 * static_cast<std::size_t>(sum.direction)) + (sum.tuple.ipv6 ? 1 : 0);
    join((levels * level_sums) + (256 * kind) + sum.tuple.proto, sum);
    return;
  }
  const std::uint64_t hash = hash_of_sum(sum);
  const auto tag = static_cast<std::uint32_t>(hash >> 16);
  const std::size_t first = (level * level_sums) + (ways * ((hash >> 48) % (level_sums / ways)));
  std::size_t smallest = first;
  for (std::size_t slot = first; slot < first + ways; ++slot) {
    if (tags_[slot] == tag && weights_[slot] != 0 && belong_together(sums_[slot], sum)) {
      join(slot, sum);
      return;
    }
    if (weights_[slot] < weights_[smallest]) smallest = slot;
  }
  if (weights_[smallest] != 0) move_down(smallest);
  tags_[smallest] = tag;
  join(smallest, sum);
}

void FlowSums::move_down(std::size_t slot) {
  weights_[slot] = 0;
  --size_;
  place(sums_[slot], (slot / level_sums) + 1);
}

void FlowSums::join(std::size_t slot, const FlowRecord& sum) {
  FlowRecord& total = sums_[slot];
  if (weights_[slot] == 0) {
    total = sum;
    ++size_;
  } else {
    total.packets += sum.packets;
    total.bytes += sum.bytes;
    total.rev_packets += sum.rev_packets;
    total.rev_bytes += sum.rev_bytes;
    total.merged_flows += sum.merged_flows;
    total.tcp_flags |= sum.tcp_flags;
    total.rev_tcp_flags |= sum.rev_tcp_flags;
    total.first_time = std::min(total.first_time, sum.first_time);
    total.last_time = std::max(total.last_time, sum.last_time);
    if (total.vlan != sum.vlan) total.vlan = 0;
    if (total.inner_vlan != sum.inner_vlan) total.inner_vlan = 0;
    if (total.tunnel_id != sum.tunnel_id) {
      total.tunnel_id = 0;
      total.tunnel_kind = TunnelKind::none;
    }
  }
  weights_[slot] = std::max<std::uint64_t>(total.all_packets(), 1);
}

void FlowSums::coarsen_to(std::size_t most) {
  for (std::uint64_t small = 1; small != 0 && size_ > most; small *= 2) {
    for (std::size_t slot = 0; slot < by_protocol * level_sums && size_ > most; ++slot) {
      if (weights_[slot] != 0 && weights_[slot] <= small) move_down(slot);
    }
  }
}

FlowRecord FlowSums::take() {
  while (weights_[cursor_] == 0) cursor_ = (cursor_ + 1) % capacity;
  weights_[cursor_] = 0;
  --size_;
  return sums_[cursor_];
}

}  // namespace flowtab
