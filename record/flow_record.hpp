#pragma once

#include <span>
#include <string_view>

#include "record/direction.hpp"
#include "record/five_tuple.hpp"

namespace flowtab {

/// The meter's own reasons are in the order of IPFIX's flowEndReason, which counts from 1.
enum class EndReason : std::uint8_t { idle, active, closed, shutdown, evicted, merged };
constexpr std::size_t meter_end_reasons = 5;
constexpr std::array<std::string_view, 6> end_reason_names{"idle",     "active",  "closed",
                                                           "shutdown", "evicted", "merged"};

/// For its live views, a meter may send an open flow in parts, each with what the flow has gained
/// since the last. They look like records, and reach no output.
enum class Stage : std::uint8_t {
  whole,  ///< a record that had no parts
  first_part,
  later_part,
  told,  ///< a record whose parts, which came before it, hold all its packets
};
constexpr std::size_t stages = 4;

struct FlowDetails;

/// A flow as it leaves the meter. With --biflow the source is the initiator.
struct FlowRecord {
  FiveTuple tuple;
  std::uint8_t tcp_flags;
  std::uint8_t rev_tcp_flags;
  std::uint64_t packets;
  std::uint64_t bytes;
  std::uint64_t rev_packets;
  std::uint64_t rev_bytes;
  std::uint64_t first_time;
  std::uint64_t last_time;
  std::uint64_t merged_flows;  ///< how many records this is the sum of; 0 if it is no sum
  /// The field groups' values, or null. They last only as long as the span that holds the record.
  const FlowDetails* details;
  std::uint32_t interface;
  std::uint32_t egress_interface;  ///< 0 unless there is a direction
  std::uint32_t tunnel_id;  ///< this, `inner_vlan` and `tunnel_kind` only with --separate-networks
  std::uint16_t inner_vlan;
  std::uint16_t vlan;
  std::uint16_t core;
  TunnelKind tunnel_kind : 4;
  Direction direction : 3;  ///< of the source's packets
  bool returning : 1;
  EndReason end_reason : 4;
  Stage stage : 4;
  std::uint8_t choice;       ///< which candidate bucket took the flow, from 1; 0 if none did
  std::uint8_t bucket_load;  ///< that bucket's load as the flow joined it
  /// Only in a sum: how many low bits of the source and of the destination it left out.
  std::array<std::uint8_t, 2> masked_bits;

  bool is_part() const { return stage == Stage::first_part || stage == Stage::later_part; }
  std::uint64_t all_packets() const { return packets + rev_packets; }
  std::uint64_t all_bytes() const { return bytes + rev_bytes; }
  std::uint64_t flows() const { return merged_flows + (merged_flows == 0 ? 1 : 0); }
};
static_assert(sizeof(FlowRecord) == 128, "a record is two cache lines");

using Records = std::span<const FlowRecord>;

/// A sum counts as the records in it, so that sent plus lost always equals made.
struct Tally {
  std::uint64_t records = 0;
  std::uint64_t packets = 0;

  void add(const FlowRecord& record) { *this += {record.flows(), record.all_packets()}; }
  Tally& operator+=(const Tally& other) {
    records += other.records;
    packets += other.packets;
    return *this;
  }
};

inline Tally tally_of(Records records) {
  Tally tally;
  for (const FlowRecord& record : records) tally.add(record);
  return tally;
}

}  // namespace flowtab
