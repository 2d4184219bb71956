#pragma once

#include <optional>
#include <string>
#include <vector>

#include "record/prefix.hpp"

namespace flowtab {

/// Short enough that an attack which starts within one is named by the end of the next, in under
/// two seconds.
constexpr std::int64_t alert_window = 800'000'000;

/// Packets, bits and new flows, in a second.
using Rates = std::array<double, 3>;

/// A threshold of 0 is never passed.
struct AlertThresholds {
  Rates flood{1e6, 1e10, 20'000};  ///< to one target
  double probes = 500;             ///< a scan's attempts a second, as --alert-probes calls them
  /// That a scan tries in vain. If it is not set, it follows from `probes`.
  std::optional<double> targets = {};
};

/// What most of a flood's packets are.
enum class AttackVector : std::uint8_t {
  syn,
  syn_ack,
  ack,
  rst,
  connections,
  reflection,
  udp,
  icmp,
  fragments,
  other
};

struct Alert {
  enum class Kind : std::uint8_t { flood, host_scan, port_scan };
  struct Source {
    Address address;
    double share;
  };
  static constexpr std::size_t most_sources = 5;

  std::uint64_t id = 0;
  Kind kind = Kind::flood;
  bool ongoing = true;
  bool ipv6 = false;
  Address source{};  ///< of a scan
  Address target{};
  unsigned target_bits = 0;  ///< fewer than an address has where the target is a prefix
  std::uint8_t proto = 0;
  /// Each only if it has a fifth of the traffic.
  std::optional<std::uint16_t> port;
  std::optional<std::uint16_t> source_port;
  std::uint64_t start = 0;
  std::uint64_t end = 0;  ///< so far
  Rates peak{};           ///< estimated from samples
  std::array<bool, 3> exceeded{};
  std::uint64_t targets = 0;       ///< of a scan: the most that failed within five minutes
  std::int64_t quiet_windows = 4;  ///< end it

  // Of a flood, in its busiest window.
  AttackVector vector = AttackVector::other;
  bool fragmented = false;
  std::vector<Source> sources{};  ///< the leading ones

  bool is_scan() const { return kind != Kind::flood; }
  std::string_view kind_name() const { return is_scan() ? "scan" : "flood"; }
  Prefix target_prefix() const { return Prefix::of(target, ipv6, target_bits); }
  std::string target_text() const { return target_prefix().text(); }
  /// The scanner, or a flood's leading sources with their shares.
  std::string sources_text(std::size_t most) const;
  /// Such as "tcp port 443", and for a flood "SYN, tcp port 443".
  std::string service_text() const;
  std::string rates_text() const;
  /// A line for the log.
  std::string describe() const;
  /// One JSON object.
  std::string json() const;
};

/// The alerts of a run so far.
struct AlertHistory {
  /// More than can be ongoing at once, so that there is always an ended one to drop.
  static constexpr std::size_t most_kept = 256;

  std::vector<Alert> alerts;  ///< all ongoing ones and the latest others, by their start
  std::array<std::uint64_t, 2> raised{};  ///< floods and scans
  bool sees_one_direction = false;
};

constexpr const char* one_direction_warning =
    "warning: this link seems to show only one direction of some traffic, as behind asymmetric "
    "routing; scan alerts do not count silence where an answer would not be seen";

}  // namespace flowtab
