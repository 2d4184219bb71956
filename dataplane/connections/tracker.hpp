#pragma once

#include <memory>

#include "dataplane/connections/connection_stats.hpp"
#include "dataplane/decode/packet.hpp"
#include "dataplane/meter/meter_options.hpp"

namespace flowtab::zeek {

/// One core's connections, as Zeek understands them: packets in, the rows of its logs out. It
/// shares nothing with the flows, which have other keys and timeouts. For one thread only.
class Tracker {
 public:
  /// After this much silence, in nanoseconds, every connection is over.
  static constexpr std::uint64_t longest_timeout = 3600 * ns_per_second;

  Tracker(const MeterOptions& options, RowRing& rows);
  ~Tracker();

  /// The batch needs details, from a decoder with DecodeOptions::connections.
  void track(const PacketBatch& batch);

  /// One bounded step of expiry. True when more is waiting.
  bool expire(std::int64_t now);

  /// Ends every connection, waiting for room in the ring. Only `stats` may follow.
  void flush(std::int64_t now);

  ConnectionStats stats() const;

 private:
  struct State;
  std::unique_ptr<State> state_;
};

}  // namespace flowtab::zeek
