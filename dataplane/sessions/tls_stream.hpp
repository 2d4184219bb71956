#pragma once

#include "dataplane/sessions/tls_handshake.hpp"

namespace flowtab::zeek {

/// Finds the records of TLS in both streams of a connection, and the handshake's messages in those
/// (RFC 8446, section 5.1). Certificates and all that is encrypted are only counted off.
class TlsStream {
 public:
  static constexpr Account account = Account::tls;

  explicit TlsStream(SessionMemory& memory);

  std::uint64_t skippable(unsigned side) const;
  void read(const Turn& turn, unsigned side, Piece& piece);
  void refuse(const Turn& turn, unsigned side, Piece piece);
  void finish(const Turn& turn) const;
  bool done() const;

 private:
  struct Side {
    MessageBuffer record;
    MessageBuffer message;
    std::uint32_t handshake_left = 0;  ///< of the record in hand
    std::uint8_t record_type = 0;
    std::uint8_t message_type = 0;
    std::uint8_t sealed_records = 0;
    bool in_record = false;
    bool in_message = false;
    bool is_ssl2 = false;
    bool lost = false;  ///< it is not known where records start
  };

  void begin_record(unsigned side, inspect::Bytes header);
  void end_record(const Turn& turn, unsigned side, inspect::Bytes content);
  void read_messages(const Turn& turn, unsigned side, Piece piece);

  bool refused_ = false;
  std::array<Side, 2> sides_;
  TlsHandshake handshake_;
};

}  // namespace flowtab::zeek
