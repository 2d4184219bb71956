#pragma once

#include <optional>
#include <span>
#include <string_view>

#include "record/zeek/connection_id.hpp"

namespace flowtab::zeek {

/// A request with its response, or either alone. Text is as in the packets, and belongs to the
/// caller.
struct HttpRow {
  using Text = std::optional<std::string_view>;

  ConnectionId id;
  std::uint64_t time = 0;
  std::uint32_t trans_depth = 0;
  Text method = {};
  Text host = {};
  Text uri = {};
  Text referrer = {};
  Text version = {};
  Text user_agent = {};
  Text origin = {};
  std::optional<std::uint64_t> request_body_len = {};
  std::optional<std::uint64_t> response_body_len = {};
  std::optional<std::uint16_t> status_code = {};
  Text status_msg = {};
  std::optional<std::uint16_t> info_code = {};
  Text info_msg = {};
  Text username = {};
  std::span<const std::string_view> proxied = {};  ///< unset if there are none
};

}  // namespace flowtab::zeek
