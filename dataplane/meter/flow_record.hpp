#pragma once

#include <string_view>

#include "dataplane/decode/five_tuple.hpp"

namespace flowtab {

/// In the order of IPFIX's flowEndReason, which counts from 1.
enum class EndReason : std::uint8_t { idle, active, closed, shutdown, evicted };
constexpr std::array<std::string_view, 5> end_reason_names{"idle", "active", "closed", "shutdown",
                                                           "evicted"};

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
  std::uint32_t tunnel_id;  ///< this and `inner_vlan` only with --separate-networks
  std::uint16_t inner_vlan;
  std::uint16_t vlan;
  std::uint16_t core;
  EndReason end_reason;
  bool returning;
  std::uint8_t choice;       ///< which candidate bucket took the flow, from 1; 0 if none did
  std::uint8_t bucket_load;  ///< that bucket's load as the flow joined it

  std::uint64_t all_packets() const { return packets + rev_packets; }
  std::uint64_t all_bytes() const { return bytes + rev_bytes; }
};

}  // namespace flowtab
