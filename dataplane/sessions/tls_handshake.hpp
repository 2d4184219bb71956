#pragma once

#include "dataplane/inspect/messages/tls.hpp"
#include "dataplane/sessions/turn.hpp"

namespace flowtab::zeek {

namespace content_type {
constexpr std::uint8_t change_cipher_spec = 20;
constexpr std::uint8_t alert = 21;
constexpr std::uint8_t handshake = 22;
constexpr std::uint8_t application_data = 23;
constexpr std::uint8_t heartbeat = 24;
}  // namespace content_type

/// The row of ssl.log, from what a handshake shows in the clear. TLS, DTLS and QUIC differ only in
/// how they carry that.
class TlsHandshake {
 public:
  TlsHandshake(SessionMemory& memory, Service service)
      : service_(service), server_name_(&memory), next_protocol_(&memory) {}

  /// How much of the start of such a message `read_message` needs.
  static std::uint32_t wanted_of(std::uint8_t message_type);
  void read_message(const Turn& turn, unsigned side, std::uint8_t type, inspect::Bytes body);
  /// Any record but a handshake in the clear. Only an alert's content is needed.
  void read_record(const Turn& turn, unsigned side, std::uint8_t type, inspect::Bytes content);
  /// The same where the header tells which it is, as in DTLS.
  void read_clear_record(const Turn& turn, unsigned side, std::uint8_t type,
                         inspect::Bytes content);
  void read_sealed_record(unsigned side);
  /// A record of SSL 2: its type, and what follows the two bytes after that.
  void read_ssl2(const Turn& turn, unsigned side, std::uint8_t type, inspect::Bytes rest);

  bool is_encrypted(unsigned side) const { return encrypted_[side]; }
  bool is_dtls13() const { return version_ == 0xfefc; }
  /// It is established, or has stopped making sense.
  bool done() const { return established_ || broken_; }
  void give_up() { broken_ = true; }

  /// Makes the row, if anything was seen.
  void finish(const Turn& turn) const;

 private:
  void read_client_hello(const Turn& turn, const inspect::Hello& hello);
  void read_server_hello(const inspect::Hello& hello);
  void read_key_exchange(inspect::Bytes body);
  void change_cipher(const Turn& turn, unsigned side);
  void set_client(const Turn& turn, unsigned side);
  void note(const Turn& turn, unsigned side, char letter);
  bool is_tls13() const;

  Service service_;
  std::uint8_t client_ = 0;
  std::array<bool, 2> encrypted_{};
  bool established_ = false;
  bool broken_ = false;
  bool resumed_ = false;
  bool offers_ticket_alone_ = false;  // with no session id, and no key exchange since
  bool offers_key_ = false;
  std::optional<std::uint8_t> last_alert_;
  std::optional<std::uint16_t> version_;
  std::optional<std::uint16_t> curve_;
  std::optional<std::uint32_t> cipher_;
  std::uint64_t time_ = 0;
  ShortText<100> history_{};  // as long as Zeek's
  ShortText<32> session_id_{};
  std::pmr::string server_name_;
  std::pmr::string next_protocol_;
};

}  // namespace flowtab::zeek
