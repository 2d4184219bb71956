#pragma once

#include <memory>

#include "dataplane/export/file_encoder.hpp"
#include "dataplane/export/ipfix/templates.hpp"

namespace flowtab::ipfix {

struct SessionOptions {
  Version version = Version::ipfix;
  std::uint32_t observation_domain = 0;
  bool biflow = false;
  bool separate_networks = false;
};

constexpr std::size_t max_message_bytes = 65535;

/// Writes the messages of one transport session or file: RFC 7011, or RFC 3954 for NetFlow v9.
class Session {
 public:
  explicit Session(const SessionOptions& options);

  /// Appends a message with all the templates.
  void write_templates(ByteBuffer& out);

  /// Appends a message with as many of the records as fit, at least one, and returns how many.
  std::size_t write_data(Records records, std::size_t max_bytes, ByteBuffer& out);

 private:
  std::size_t header_bytes() const { return options_.version == Version::ipfix ? 16 : 20; }
  void write_header(std::uint8_t* message, const std::uint8_t* end, std::size_t records);
  std::uint8_t* close_set(std::uint8_t* set, std::uint16_t id, std::uint8_t* end) const;
  bool fit_uptime(const FlowRecord& record, bool may_reboot);

  SessionOptions options_;
  Dialect dialect_;
  std::array<std::size_t, layout_count> record_bytes_{};
  std::uint32_t sequence_ = 0;
  std::uint64_t latest_ms_ = 0;  // NetFlow v9's export time, which follows the packets
};

/// RFC 5655: a file is one session.
std::unique_ptr<FileEncoder> make_file_encoder(const SessionOptions& options);

}  // namespace flowtab::ipfix
