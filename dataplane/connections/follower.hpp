#pragma once

#include "dataplane/connections/row_ring.hpp"
#include "dataplane/connections/tcp_connection.hpp"
#include "dataplane/connections/uid_source.hpp"
#include "dataplane/meter/meter_options.hpp"

namespace flowtab::zeek {

/// Takes a connection from its first packet to its row, wherever it is stored. One for each core.
class Follower {
 public:
  Follower(const MeterOptions& options, RowRing& rows);

  void begin(Connection& connection, const Arrival& first);
  void follow(Connection& connection, const Arrival& packet);

  /// Puts the rows of open_conn.log that are due. True if the connection has timed out by `now`.
  bool catch_up(Connection& connection, KeyView key, std::int64_t now);

  /// Puts its last rows, and frees what it holds elsewhere.
  void end(Connection& connection, KeyView key, std::int64_t now);

 private:
  void follow_fragment(Connection& connection, const Arrival& fragment);
  void analyse(Connection& connection, const Arrival& packet, std::int64_t payload_at);
  static void tell_service(Connection& connection, const Arrival& packet, std::int64_t payload_at);
  ConnectionId id_of(const Connection& connection, KeyView key) const;
  void put_row(const Connection& connection, const ConnectionId& id, bool still_open);

  RowRing& rows_;
  Sessions sessions_;
  StreamHoles holes_;
  UidSource uids_;
  std::uint64_t connections_ = 0;
  std::int64_t report_interval_;
};

}  // namespace flowtab::zeek
