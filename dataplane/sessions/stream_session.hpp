#pragma once

#include <variant>

#include "dataplane/connections/session_packet.hpp"
#include "dataplane/sessions/dns_stream.hpp"
#include "dataplane/sessions/http_stream.hpp"
#include "dataplane/sessions/ordered_stream.hpp"
#include "dataplane/sessions/stream_probe.hpp"
#include "dataplane/sessions/tls_stream.hpp"

namespace flowtab::zeek {

/// A TCP connection's two streams, and the reader of the protocol that they carry just now.
class StreamSession {
 public:
  StreamSession(SessionMemory& memory, const SessionPacket& first);

  void see(Turn& turn, const SessionPacket& packet);
  void finish(Turn& turn);
  bool done() const;

 private:
  struct SideReader;

  void read(const Turn& turn, unsigned side, Piece piece);
  void start_reader(const Turn& turn, unsigned side, StreamProbe::Finding found);

  std::array<OrderedStream, 2> streams_;
  std::uint64_t last_time_ = 0;
  std::uint32_t http_depth_ = 0;  // before a tunnel began
  std::variant<StreamProbe, DnsStream, HttpStream, TlsStream> reader_;
};

}  // namespace flowtab::zeek
