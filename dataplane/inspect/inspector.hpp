#pragma once

#include "dataplane/inspect/messages/fingerprints.hpp"
#include "dataplane/inspect/name_counts.hpp"
#include "dataplane/inspect/observation.hpp"
#include "dataplane/inspect/protocol.hpp"

namespace flowtab {

/// Finds names in the first payloads of one core's flows, within budgets of memory and of work.
///
/// inspector.cpp offers payloads to the protocols, streams.cpp follows TCP, reading.cpp serves the
/// parsers, and inheritance.cpp passes names between the records of a connection.
class Inspector {
 public:
  /// With `bounded_work`, it takes at most about a fifth of the time that passes on the packets'
  /// clock.
  explicit Inspector(bool bounded_work);

  void reserve_names(std::size_t flows) { store_.reserve(flows); }
  void warm_names(std::size_t flows) { store_.warm(flows); }

  /// True if the flow's names may have changed.
  bool inspect(Conversation& flow, const Observation& packet, bool from_initiator);

  /// The flow goes on in a new record.
  void next_record(Conversation& flow, bool is_datagram);
  /// What a later record of the connection may inherit, or 0. The caller must release it.
  NameStore::Handle bequeath(const Conversation& flow);
  /// A new flow takes what an earlier one of its connection bequeathed.
  void inherit(Conversation& flow, NameStore::Handle names, bool is_datagram);
  /// A one-way flow takes the names of the flow back. It `answers` that one's request, if any.
  void share(const Conversation& from, Conversation& to, bool answers);
  void release(NameStore::Handle names) { store_.release(names); }

  /// False if no protocol was told.
  bool read_names(const Conversation& flow, Names& names);

  void prefetch_names(const Conversation& flow) const {
    store_.prefetch(flow.names);
    if (flow.inherited != 0) store_.prefetch(flow.inherited);
  }
  /// Leaves it as at its start.
  void forget(Conversation& flow);
  void read_stats(InspectionStats& stats);

 private:
  friend class inspect::Reading;
  using Bytes = inspect::Bytes;
  using Side = Conversation::Side;
  using Progress = inspect::Progress;

  /// The packet in hand, and whose it is.
  struct Context {
    Conversation& flow;
    Side& side;
    const Observation& packet;
    bool from_initiator;

    bool is_datagram() const { return packet.proto != ip_proto::tcp; }
    std::uint8_t account() const {
      if (flow.protocol != 0) return flow.protocol;
      return is_datagram() ? inspect::unknown_datagrams : inspect::unknown_streams;
    }
  };

  struct Verdict : Progress {
    bool claimed = false;  ///< by a parser
  };

  static bool starts_message(const Verdict& verdict) {
    return verdict.claimed && verdict.kind != Progress::Kind::unknown;
  }

  bool seeks_request(const Context& at) const {
    return at.side.searching && at.flow.protocol != 0 &&
           protocols_[at.flow.protocol - 1U].has_requests;
  }

  bool afford(std::uint8_t account, std::int64_t nanoseconds);
  Names& names_for(Conversation& flow, std::uint8_t protocol);
  void finish(Side& side);
  Verdict offer(const Context& at, Bytes bytes, std::uint32_t seq);
  Verdict try_signatures(const Context& at, const inspect::Payload& payload);
  void inspect_datagram(const Context& at);

  void inspect_segment(const Context& at);
  void follow_stream(const Context& at, std::uint32_t seq, Bytes piece);
  void recover(const Context& at, std::uint32_t seq, Bytes piece, bool in_place);
  void keep(const Context& at, std::uint32_t seq, Bytes piece);
  void start_anew(const Context& at, std::uint32_t start, Bytes rest);
  void move_start(Side& side, std::uint32_t start);

  bool bounded_work_;
  inspect::WorkBudget work_;
  std::int64_t clock_ = 0;
  bool gives_up_ = false;  // on the flow in hand

  std::span<const inspect::Protocol> protocols_ = inspect::protocols();
  std::size_t parsers_;  // they come first in the table
  inspect::Fingerprinter fingerprinter_;
  inspect::ReassemblyPool pool_;
  std::vector<std::uint8_t> scratch_;

  NameStore store_;
  Names in_hand_{};  // of the packet in hand, once `names_for` has been called
  bool has_names_in_hand_ = false;
  Names inherited_{};  // room for merging
  NameCounts name_counts_;
  InspectionStats stats_;
};

/// As in DNS, whose datagrams need no name from any other.
inline bool names_each_datagram(const Conversation& flow, std::uint8_t proto) {
  return proto == ip_proto::udp && flow.protocol != 0 &&
         inspect::protocol_by_number(flow.protocol).has_requests;
}

}  // namespace flowtab
