#pragma once

#include <limits>

#include "dataplane/connections/side.hpp"
#include "dataplane/sessions/sessions.hpp"
#include "record/zeek/conn_row.hpp"

namespace flowtab::zeek {

/// Zeek's defaults, in milliseconds.
namespace timeout {
constexpr std::uint32_t attempt = 5'000;  ///< from a SYN that gets no answer
constexpr std::uint32_t after_close = 5'000;
constexpr std::uint32_t dns = 9'000;
constexpr std::uint32_t dns_from_start = 10'000;
constexpr std::uint32_t datagrams = 60'000;  ///< and TCP until its handshake is over
constexpr std::uint32_t tcp = 300'000;
constexpr std::uint32_t interactive = 3'600'000;

constexpr std::int64_t nanoseconds(std::uint32_t milliseconds) {
  return std::int64_t{milliseconds} * 1'000'000;
}
}  // namespace timeout

/// What most packets need comes first, so that an IPv4 connection's takes three cache lines.
struct Connection {
  static constexpr std::int64_t never = std::numeric_limits<std::int64_t>::max();
  enum class Kind : std::uint8_t { tcp, udp, dns, ntp, icmp, other };

  /// What a side needs for the letters that repeat. Places are the low bits of Side's positions.
  struct Repeats {
    std::uint32_t fin_at = 0;
    std::uint32_t reset_at = 0;
    std::uint32_t zero_windows = 0;
    std::uint32_t gaps = 0;
  };

  std::uint64_t last_time = 0;
  std::int64_t seen = 0;     ///< the clock at the last packet
  std::int64_t due = never;  ///< the sooner of `ends_at` and `report_at`
  std::uint32_t quiet_limit = timeout::datagrams;
  Kind kind = Kind::other;
  std::uint8_t originator = 0;  ///< the key's end
  std::uint8_t payloads_to_match = 4;
  bool has_one_packet : 1 = true;
  bool is_one_exchange : 1 = false;  ///< only a SYN or a DNS query, and its answer
  bool has_session : 1 = false;
  bool interactive : 1 = false;
  bool close_waits : 1 = false;  ///< a FIN or RST came before all data had
  bool terminated : 1 = false;   ///< nothing puts `ends_at` off
  bool roles_are_final : 1 = false;
  SessionState session{};

  std::array<Side, 2> sides{};  ///< the originator's first
  std::array<Repeats, 2> repeats{};
  std::uint64_t first_time = 0;
  std::int64_t opened = 0;
  std::int64_t ends_at = never;    ///< whatever packets come
  std::int64_t report_at = never;  ///< in open_conn.log
  std::uint64_t missed_bytes = 0;
  std::uint64_t serial = 0;
  Services services;
  History history;

  unsigned role_of(unsigned key_end) const { return key_end ^ originator; }
  std::int64_t quiet_at() const { return seen + timeout::nanoseconds(quiet_limit); }
  std::int64_t next_event() const { return std::min(quiet_at(), due); }

  bool may_be_cut_short() const { return has_one_packet || is_one_exchange || terminated; }

  void end_at(std::int64_t clock) {
    ends_at = clock;
    due = std::min(ends_at, report_at);
  }

  /// The originator's letters are capitals.
  void note(unsigned role, char capital) {
    history.add(static_cast<char>(role == 0 ? capital : capital - 'A' + 'a'));
  }

  /// Notes the letter if it is the side's first of its kind, or is `new_again`.
  void note_first(unsigned role, Letter letter, char capital, bool new_again = false) {
    const auto bit = static_cast<std::uint8_t>(letter);
    if ((sides[role].letters & bit) != 0 && !new_again) return;
    sides[role].letters |= bit;
    note(role, capital);
  }

  /// Notes the letter at the 1st, 10th, 100th... time.
  void note_counted(unsigned role, char capital, std::uint32_t& count) {
    std::uint32_t rest = ++count;
    while (rest >= 10 && rest % 10 == 0) rest /= 10;
    if (rest == 1) note(role, capital);
  }

  /// Swaps originator and responder, and leaves their counts to the caller.
  void flip() {
    originator ^= 1;
    history.add('^');
  }
};

}  // namespace flowtab::zeek
