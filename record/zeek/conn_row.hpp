#pragma once

#include "record/zeek/connection_id.hpp"
#include "record/zeek/services.hpp"

namespace flowtab::zeek {

enum class ConnState : std::uint8_t {
  s0,
  s1,
  s2,
  s3,
  sf,
  sh,
  shr,
  rej,
  rsto,
  rstos0,
  rstr,
  rstrh,
  oth
};

inline constexpr auto conn_state_names = std::to_array<std::string_view>(
    {"S0", "S1", "S2", "S3", "SF", "SH", "SHR", "REJ", "RSTO", "RSTOS0", "RSTR", "RSTRH", "OTH"});

constexpr std::string_view name_of(ConnState state) {
  return conn_state_names[static_cast<std::size_t>(state)];
}

/// The letters of the column `history`. Those past its capacity are left out.
class History {
 public:
  static constexpr std::size_t capacity = 43;

  void add(char letter) {
    if (size_ < capacity) letters_[size_++] = letter;
  }
  void clear() { size_ = 0; }
  std::string_view view() const { return {letters_.data(), size_}; }

 private:
  std::uint8_t size_ = 0;
  std::array<char, capacity> letters_{};
};

/// A row of conn.log or open_conn.log. Each pair has the originator's count first.
struct ConnRow {
  ConnectionId id;
  std::uint64_t time;      ///< of the first packet, in nanoseconds since 1970
  std::uint64_t duration;  ///< in nanoseconds; at 0, it and `bytes` are unset
  std::uint64_t missed_bytes;
  std::array<std::uint64_t, 2> bytes;
  std::array<std::uint64_t, 2> packets;
  std::array<std::uint64_t, 2> ip_bytes;
  History history;
  Services services;
  ConnState state;
  bool still_open;
};

}  // namespace flowtab::zeek
