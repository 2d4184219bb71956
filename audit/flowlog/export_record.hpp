#pragma once

// What the elements of a NetFlow or IPFIX record mean. The three versions share their numbers.

#include <optional>

#include "audit/flowlog/flow_log.hpp"

namespace flowtab {

struct TemplateField {
  static constexpr std::uint16_t any_length = 0xffff;

  std::uint16_t id;
  std::uint16_t length;
  std::uint32_t enterprise = 0;
};

/// What a record's times are counted from.
struct ExportTimes {
  std::uint64_t exported = 0;                ///< nanoseconds since 1970
  std::optional<std::uint32_t> uptime = {};  ///< in milliseconds then; IPFIX's header has none
  std::uint64_t booted = 0;                  ///< if an options record has said so
};

/// Big-endian, of any length up to 8 bytes.
std::uint64_t number_in(Bytes bytes);

class ExportRecord {
 public:
  explicit ExportRecord(const ExportTimes& times) : times_(times) {}

  void take(const TemplateField& field, Bytes value);

  /// Adds its flow, or says why it has none. `egress_is_reply` is what the exporter's records have
  /// shown so far.
  void deliver(FlowLog& log, bool& egress_is_reply);

  std::uint64_t sampling() const { return sampling_; }
  std::uint64_t booted() const { return times_.booted; }

 private:
  void take_key(unsigned id, Bytes value);
  void take_address(Address& address, Bytes value, unsigned bit);
  void take_count(unsigned id, std::uint64_t number);
  void take_time(unsigned id, std::uint64_t number);
  std::uint64_t time_of(unsigned id, std::uint64_t number) const;
  std::uint64_t since_boot(std::uint32_t milliseconds) const;
  void settle_egress(FlowLog& log, bool& egress_is_reply);
  void settle_times(FlowLog& log);

  ExportTimes times_;
  LoggedFlow flow_{{}, 0, LoggedFlow::no_time, 0};
  LoggedReply reply_;
  unsigned addresses_ = 0;
  std::uint16_t icmp_ = 0;
  std::uint64_t summed_flows_ = 0;
  std::uint64_t sampling_ = 0;
  bool has_ingress_ = false;
  std::optional<std::uint64_t> egress_packets_;
  std::uint64_t egress_bytes_ = 0;
  std::uint64_t observed_ = 0;
  std::uint64_t duration_ = 0;
  std::optional<std::uint32_t> first_uptime_;
  std::optional<std::uint32_t> last_uptime_;
};

}  // namespace flowtab
