#pragma once

#include <span>
#include <string>
#include <vector>

#include "record/five_tuple.hpp"

namespace flowtab::audit {

/// A key that the model saw coming.
struct ForeseenKey {
  FiveTuple tuple;
  double bits;
  bool is_reply;
};

/// A kind of key that keeps the entropy low.
struct LowEntropyCause {
  enum class Kind : std::uint8_t { replies, scan, counting_ports, counting_sources, recurring };

  Kind kind;
  double share;    ///< of the new flows looked at
  Address host{};  ///< the busiest source of a scan or of counting ports
  bool ipv6 = false;

  bool has_host() const { return kind == Kind::scan || kind == Kind::counting_ports; }
  std::string_view name() const;
  /// Such as "a scan from 192.0.2.1 (25%)".
  std::string describe() const;
};

/// The main kinds among these keys, which were picked from `flows` in a row. The largest is first.
std::vector<LowEntropyCause> find_causes(std::span<const ForeseenKey> keys, std::uint64_t flows);

}  // namespace flowtab::audit
