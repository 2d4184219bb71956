#pragma once

#include "dataplane/inspect/messages/dns.hpp"
#include "dataplane/inspect/messages/fingerprints.hpp"
#include "dataplane/inspect/name_counts.hpp"
#include "dataplane/inspect/name_store.hpp"
#include "dataplane/inspect/observation.hpp"
#include "dataplane/inspect/reassembly.hpp"

namespace flowtab {

/// Where the inspection of one flow stands. All zeros at its start.
struct Conversation {
  struct Side {
    std::uint32_t start;  ///< the sequence number at which a message may begin
    inspect::ReassemblyPool::Ticket buffer;
    std::uint16_t packets;
    std::uint8_t false_starts;
    bool started : 1;
    bool anchored : 1;  ///< nothing can come before `start`
    bool done : 1;
  };

  std::array<Side, 2> sides;
  NameStore::Handle names;
  std::uint16_t dns_id;
  bool has_request : 1;
  bool has_response : 1;
  bool is_datagram : 1;
};

/// Finds names in the first payloads of one core's flows, within budgets of memory and of work.
///
/// inspector.cpp keeps the budgets and the names; streams.cpp follows TCP, and datagrams.cpp UDP.
class Inspector {
 public:
  /// With `bounded_work`, it takes at most about a fifth of the time that passes on the packets'
  /// clock.
  explicit Inspector(bool bounded_work);

  void reserve_names(std::size_t flows) { store_.reserve(flows); }

  /// Returns the sides that still need inspecting, as bits.
  unsigned inspect(Conversation& flow, const Observation& packet, bool from_initiator);

  /// The flow goes on in a new record, and keeps its names. Returns the sides to inspect again.
  unsigned next_record(Conversation& flow);

  /// False if no protocol was told.
  bool read_names(const Conversation& flow, Names& names) const {
    if (flow.names != 0) store_.get(flow.names, names);
    return flow.names != 0;
  }

  void prefetch_names(const Conversation& flow) const { store_.prefetch(flow.names); }
  void forget(Conversation& flow);
  void read_stats(InspectionStats& stats);

 private:
  using Bytes = inspect::Bytes;
  using Side = Conversation::Side;

  struct Progress {
    enum class Kind : std::uint8_t { unknown, needs_more, preamble, done };
    Kind kind;
    std::size_t size = 0;  ///< of a preamble, after which another message starts
  };

  /// The packet in hand, and whose it is.
  struct Context {
    Conversation& flow;
    Side& side;
    const Observation& packet;
    bool from_initiator;
  };

  static constexpr NameStore::Handle not_stored_yet = UINT32_MAX;

  bool afford(std::int64_t clock);
  Names& names_for(Conversation& flow, App app);
  void set_server_name(Names& names, std::string_view raw);
  void take_hello(Conversation& flow, Bytes message, App app);
  void take_dns(Conversation& flow, const inspect::DnsMessage& message);
  void finish(Side& side);

  void inspect_segment(const Context& at);
  void follow_stream(const Context& at, std::uint32_t seq, Bytes piece);
  Progress read_message(const Context& at, Bytes stream);
  Progress read_tls(const Context& at, Bytes stream);
  Progress read_text_protocol(const Context& at, std::string_view stream);
  void start_anew(const Context& at, std::uint32_t start, Bytes rest);
  void move_start(Side& side, std::uint32_t start);

  void inspect_datagram(const Context& at);
  bool inspect_quic(const Context& at, Bytes datagram);
  Bytes open_initial(Side& side, const inspect::LongPacket& packet);

  bool bounded_work_;
  // Nanoseconds. Each step pays an estimate, which spares reading a clock. A QUIC Initial pays
  // 12,000 and takes 1,650 on Zen 5, which leaves room for CPUs without SHA or AES instructions.
  std::int64_t credit_ = 0;
  std::int64_t credited_at_ = 0;

  inspect::Fingerprinter fingerprinter_;
  inspect::ReassemblyPool pool_;
  std::vector<std::uint8_t> scratch_;

  NameStore store_;
  Names in_hand_{};  // of the packet in hand, once `names_for` has been called
  bool has_names_in_hand_ = false;
  NameCounts name_counts_;
  InspectionStats stats_;
};

}  // namespace flowtab
