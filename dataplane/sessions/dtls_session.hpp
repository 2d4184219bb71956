#pragma once

#include "dataplane/sessions/tls_handshake.hpp"

namespace flowtab::zeek {

/// The handshake of DTLS: RFC 6347, section 4.2, and RFC 9147, section 4.
class DtlsSession {
 public:
  static constexpr Account account = Account::tls;

  static bool starts_with_hello(inspect::Bytes datagram, std::size_t length);

  explicit DtlsSession(SessionMemory& memory) : handshake_(memory, Service::dtls) {}

  void read(const Turn& turn, unsigned side, inspect::Bytes datagram);
  void finish(const Turn& turn) const { handshake_.finish(turn); }
  bool done() const { return handshake_.done(); }

 private:
  /// The message whose fragments a side is sending.
  struct Fragmented {
    std::uint64_t identity = 0;                        ///< its type, length and sequence number
    SessionMemory::Owned<inspect::Reassembly> joined;  ///< null once it is whole
  };

  void read_fragments(const Turn& turn, unsigned side, inspect::Reader fragments);

  std::array<Fragmented, 2> fragmented_{};
  TlsHandshake handshake_;
};

}  // namespace flowtab::zeek
