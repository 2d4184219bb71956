#pragma once

#include <optional>
#include <span>
#include <string_view>

#include "record/zeek/connection_id.hpp"

namespace flowtab::zeek {

/// A query with its response, or either alone. Text is as in the packet, and belongs to the caller.
struct DnsRow {
  static constexpr std::size_t most_answers = 100;

  ConnectionId id;
  std::uint64_t time = 0;
  std::uint16_t trans_id = 0;
  std::optional<std::uint64_t> rtt = {};  ///< in nanoseconds
  std::optional<std::string_view> query = {};
  std::optional<std::uint16_t> qclass = {};
  std::optional<std::uint16_t> qtype = {};
  std::optional<std::uint8_t> rcode = {};
  bool authoritative = false;
  bool truncated = false;
  bool recursion_desired = false;
  bool recursion_available = false;
  std::uint8_t z = 0;
  std::span<const std::string_view> answers = {};  ///< unset if there are none
  std::span<const std::uint32_t> ttls = {};        ///< in seconds, one for each answer
  bool rejected = false;
  std::uint8_t opcode = 0;
  bool netbios = false;  ///< which has its own names for some types and opcodes
};

}  // namespace flowtab::zeek
