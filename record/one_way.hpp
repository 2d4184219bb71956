#pragma once

#include "record/biflow.hpp"
#include "record/flow_details.hpp"
#include "record/flow_record.hpp"

namespace flowtab {

/// The initiator's half of a biflow.
inline FlowRecord forward_half(FlowRecord record) {
  record.rev_packets = record.rev_bytes = record.rev_tcp_flags = 0;
  return record;
}

/// The responder's half, as a flow of its own. Its details go to `details`.
inline FlowRecord reverse_half(FlowRecord record, FlowDetails& details) {
  FiveTuple& tuple = record.tuple;
  std::swap(tuple.src, tuple.dst);
  if (record.merged_flows != 0) std::swap(record.masked_bits[0], record.masked_bits[1]);
  if (ip_proto::is_icmp(tuple.proto)) {
    tuple.dst_port = icmp_reply_port(tuple.proto, tuple.dst_port);
  } else {
    std::swap(tuple.src_port, tuple.dst_port);
  }
  if (record.direction != Direction::none) {
    record.direction = reversed(record.direction);
    std::swap(record.interface, record.egress_interface);
  }
  record.packets = record.rev_packets;
  record.bytes = record.rev_bytes;
  record.tcp_flags = record.rev_tcp_flags;
  if (record.details != nullptr) {
    details.copy_from(*record.details);
    details.turn_round();
    record.details = &details;
  }
  return forward_half(record);
}

}  // namespace flowtab
