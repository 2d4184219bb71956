#pragma once

// What one sample says of the traffic that it stands for.

#include <span>

#include "dataplane/meter/traffic_sample.hpp"
#include "monitor/alerts/alert.hpp"

namespace flowtab {

enum class Standing : std::uint8_t {
  /// The target asked for it or acknowledges it. It is never a flood.
  wanted,
  /// It is what a busy server gets, such as requests that are answered. It can flood one host.
  ordinary,
  /// It is ignored, refused or left half open. It can flood a prefix too.
  unwanted
};

Standing standing_of(const TrafficSample& sample);

/// The kind of flood that such packets would make.
AttackVector vector_of(const TrafficSample& sample);

/// A later fragment whose first was not seen.
bool lacks_ports(const TrafficSample& sample);

/// Whether the packets of the flood are of a kind that would answer `sent`.
bool provokes(const TrafficSample& sent, const Alert& flood);

/// For the start of a run, when every connection on the link is a new flow: those that begin with
/// an unanswered ACK count an eighth, unless hardly any to their /24 or /48 has a second packet.
void discount_connections_under_way(std::span<TrafficSample> samples);

}  // namespace flowtab
