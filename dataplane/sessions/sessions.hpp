#pragma once

#include <memory>

#include "dataplane/connections/session_packet.hpp"
#include "flowtable/memory/prefetch.hpp"

namespace flowtab {
struct MeterOptions;
}

namespace flowtab::zeek {

class RowRing;
struct Turn;
struct Workspace;

/// What a connection keeps for Sessions.
struct SessionState {
  enum class Kind : std::uint8_t { unknown, stream, dns, dtls, quic, done };

  void* session = nullptr;  ///< of that kind. Null while DNS waits for nothing
  Kind kind = Kind::unknown;
  std::uint8_t datagrams = 0;

  bool wants_packets() const { return kind != Kind::done; }
};

/// Reads the payloads of one core's connections, for the rows of dns.log, http.log and ssl.log.
/// What it has no memory for, or live no time, is counted as a lost row.
class Sessions {
 public:
  Sessions(const MeterOptions& options, RowRing& rows);
  Sessions(RowRing& rows, std::size_t memory_limit, bool live);
  ~Sessions();

  static void prefetch(const SessionState& state) {
    if (state.session == nullptr) return;
    for (std::size_t line = 0; line < 5; ++line) {
      flowtable::prefetch_line(static_cast<const char*>(state.session) + (64 * line));
    }
  }

  void see(SessionState& state, const SessionPacket& packet);
  /// Makes the rows of all that still waits, and frees the state.
  void end(SessionState& state, const ConnectionId& id, Services& services, std::int64_t clock);

  std::size_t memory_in_use() const;

 private:
  bool has_room_for_datagrams() const;
  void begin(SessionState& state, const SessionPacket& packet);
  void begin_stream(SessionState& state, const SessionPacket& packet);
  template <class Session>
  void begin_handshake(SessionState& state, SessionState::Kind kind);
  void see_dns(SessionState& state, const Turn& turn, const SessionPacket& packet);
  template <class Session>
  void see_handshake(SessionState& state, Turn& turn, const SessionPacket& packet);
  template <class Session>
  void finish(SessionState& state, Turn& turn);

  std::unique_ptr<Workspace> shared_;
  std::size_t datagram_memory_ = 0;  // the bytes in use for UDP
};

}  // namespace flowtab::zeek
