#pragma once

#include "dataplane/sessions/tls_handshake.hpp"

namespace flowtab::zeek {

/// The two hellos in QUIC's Initial packets. All that follows them is encrypted for good.
class QuicSession {
 public:
  static constexpr Account account = Account::quic;

  static bool starts_with_initial(inspect::Bytes datagram);

  explicit QuicSession(SessionMemory& memory) : handshake_(memory, Service::ssl) {}

  void read(const Turn& turn, unsigned side, inspect::Bytes datagram);
  void finish(const Turn& turn) const { handshake_.finish(turn); }
  bool done() const { return handshake_.done() || (sides_[0].has_hello && sides_[1].has_hello); }

 private:
  struct Side {
    inspect::QuicEra era = inspect::QuicEra::unknown;  ///< of the keys
    bool has_hello = false;
    inspect::InitialKeys keys = {};
    SessionMemory::Owned<inspect::Reassembly> hello;  ///< if it comes in several frames
  };

  inspect::Bytes open(const Turn& turn, unsigned side, const inspect::LongPacket& packet);
  void read_frames(const Turn& turn, unsigned side, inspect::Reader frames);

  std::optional<unsigned> client_;  // once one of its packets has been opened
  ShortText<20> first_id_{};        // that the client sent to, which gives both sides' keys
  std::array<Side, 2> sides_{};
  TlsHandshake handshake_;
};

}  // namespace flowtab::zeek
