#pragma once

#include <optional>
#include <string_view>

#include "record/zeek/connection_id.hpp"

namespace flowtab::zeek {

/// A handshake of TLS, DTLS or QUIC. Text is as in the packets, and belongs to the caller.
struct SslRow {
  ConnectionId id;
  std::uint64_t time = 0;
  std::optional<std::uint16_t> version = {};
  std::optional<std::uint32_t> cipher = {};
  std::optional<std::uint16_t> curve = {};
  std::optional<std::string_view> server_name = {};
  bool resumed = false;
  std::optional<std::uint8_t> last_alert = {};
  std::optional<std::string_view> next_protocol = {};
  bool established = false;
  std::string_view history = {};
};

}  // namespace flowtab::zeek
