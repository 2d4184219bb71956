#pragma once

#include <memory>
#include <vector>

#include "output/format/format.hpp"
#include "output/format/ipfix/layout.hpp"
#include "output/format/ipfix/session_options.hpp"

namespace flowtab::ipfix {

constexpr std::size_t max_message_bytes = 65535;

/// Writes the messages of one transport session or file: RFC 7011, or RFC 3954 for NetFlow v9.
class Session {
 public:
  explicit Session(const SessionOptions& options, std::uint32_t sequence = 0);

  /// Appends a message with as many templates as fit, from number `first` on. Returns the number to
  /// go on with, or 0 after the last.
  unsigned write_templates(ByteBuffer& out, std::size_t max_bytes = max_message_bytes,
                           unsigned first = 0);

  /// Appends a message with as many of the records as fit, and returns how many. That is 0 if
  /// only half of the first one fits; the next call must then start with the same record.
  std::size_t write_data(Records records, std::size_t max_bytes, ByteBuffer& out);

  std::uint32_t sequence() const { return sequence_; }
  void set_sequence(std::uint32_t sequence) { sequence_ = sequence; }

 private:
  /// A data message under construction. Each run of records with one template is a set.
  struct Message {
    std::uint8_t* end;
    std::uint8_t* set = nullptr;
    unsigned traits = layout_count;
    std::size_t records = 0;
  };

  bool v9() const { return options_.version == Version::netflow9; }
  std::size_t header_bytes() const { return v9() ? 20 : 16; }
  void append(Message& message, const FlowRecord& record) const;
  bool append_halves(Message& message, const FlowRecord& record, const std::uint8_t* limit);
  void write_header(std::uint8_t* message, const std::uint8_t* end, std::size_t records);
  std::uint8_t* close_set(std::uint8_t* set, unsigned id, std::uint8_t* end) const;
  bool fit_uptime(const FlowRecord& record, bool may_reboot);

  SessionOptions options_;
  std::vector<Layout> layouts_;
  std::uint32_t sequence_;
  bool half_written_ = false;
  // NetFlow v9's clock.
  std::uint64_t now_ms_ = 0;
  std::uint64_t boot_ms_ = 0;
  std::uint64_t latest_ms_ = 0;  // of the records since the boot
};

}  // namespace flowtab::ipfix
