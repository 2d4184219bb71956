#pragma once

#include "audit/flowlog/export_reader.hpp"
#include "dataplane/decode/packet.hpp"

namespace flowtab {

/// Finds NetFlow and IPFIX export among a capture's packets, on any port, and reads its flows.
class ExportCapture {
 public:
  explicit ExportCapture(FlowLog& log) : log_(log) {}

  /// The batch must have details, with payloads.
  void add(const PacketBatch& batch);

  /// Whether 95% of the IP packets are export, or the answers to it.
  bool is_nearly_all() const {
    return export_packets_ != 0 && export_packets_ * 20 >= packets_ * 19;
  }

  /// sFlow samples packets, and has no flow records to read.
  bool is_mostly_sflow() const { return sflow_packets_ * 2 > packets_; }

  std::uint64_t messages() const { return messages_; }
  /// A tcpdump expression that keeps the export. It has no address.
  std::string filter() const;

  /// Reports what was left unread. Throws Failure if the flows were too many to hold.
  void finish();

 private:
  using SessionKey = std::tuple<Address, Address, std::uint16_t, std::uint16_t, std::uint8_t>;

  struct Session {
    ExportReader reader;
    // Of TCP:
    std::uint32_t next_seq = 0;
    std::vector<std::uint8_t> stream = {};  ///< the start of a message
    bool in_step = false;                   ///< whether `stream` starts where a message does
  };

  void add_packet(const FiveTuple& tuple, std::uint32_t seq, Bytes payload, std::size_t length,
                  std::size_t ip_bytes);
  ExportReader& reader_for(const FiveTuple& tuple, Session& session, Bytes datagram);
  bool answers_export(const FiveTuple& tuple) const;
  void add_segment(Session& session, std::uint32_t seq, Bytes payload, std::size_t length);
  /// `loss` says why the message is not whole, or is empty.
  void read(ExportReader& reader, Bytes message, std::string_view loss = {});

  FlowLog& log_;
  std::map<SessionKey, Session> sessions_;
  std::map<SessionKey, ExportReader> version9_readers_;  // with no source port
  std::uint64_t packets_ = 0;
  std::uint64_t sflow_packets_ = 0;
  std::uint64_t export_packets_ = 0;
  std::uint64_t messages_ = 0;
  std::exception_ptr overflow_;
};

}  // namespace flowtab
