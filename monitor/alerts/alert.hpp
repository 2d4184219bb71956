#pragma once

#include <optional>
#include <string>
#include <vector>

#include "record/five_tuple.hpp"

namespace flowtab {

/// Packets, bits and new flows, in a second.
using Rates = std::array<double, 3>;

/// A threshold of 0 is never passed.
struct AlertThresholds {
  Rates flood{1e6, 1e10, 20'000};  ///< to one destination
  double probes = 500;             ///< a scan's attempts a second, as --alert-probes calls them
};

struct Alert {
  enum class Kind : std::uint8_t { flood, host_scan, port_scan };

  std::uint64_t id = 0;
  Kind kind = Kind::flood;
  bool ongoing = true;
  bool ipv6 = false;
  Address source{};  ///< of a scan
  Address target{};
  unsigned target_bits = 0;  ///< fewer than an address has where a scan sweeps a network
  std::uint8_t proto = 0;
  /// Each only if it has a fifth of the traffic.
  std::optional<std::uint16_t> port;
  std::optional<std::uint16_t> source_port;
  std::uint64_t start = 0;
  std::uint64_t end = 0;  ///< so far
  Rates peak{};           ///< estimated from samples
  std::array<bool, 3> exceeded{};

  bool is_scan() const { return kind != Kind::flood; }
  std::string_view kind_name() const { return is_scan() ? "scan" : "flood"; }
  std::string target_text() const;
  /// Such as "tcp port 443".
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
};

}  // namespace flowtab
