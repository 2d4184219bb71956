#include "dataplane/sessions/tls_handshake.hpp"

#include "record/zeek/code_names.hpp"

namespace flowtab::zeek {
namespace {

constexpr std::uint8_t server_key_exchange = 12;
constexpr std::uint8_t client_key_exchange = 16;
// For each type of message. Zeek reads no further after one of another type.
constexpr std::string_view message_letters = "hcsvt      xkrnyg   fwu";

namespace extension {
constexpr std::uint16_t session_ticket = 35;
constexpr std::uint16_t draft_key_share = 40;
constexpr std::uint16_t pre_shared_key = 41;
constexpr std::uint16_t key_share = 51;
}  // namespace extension

constexpr std::size_t longest_server_name = 4096;

std::optional<std::string_view> unless_empty(std::string_view text) {
  return text.empty() ? std::nullopt : std::optional(text);
}

}  // namespace

std::uint32_t TlsHandshake::wanted_of(std::uint8_t message_type) {
  if (message_type == inspect::client_hello || message_type == inspect::server_hello)
    return 32 << 10;
  return message_type == server_key_exchange ? 3 : 0;
}

void TlsHandshake::read_message(const Turn& turn, unsigned side, std::uint8_t type,
                                inspect::Bytes body) {
  char letter = type < message_letters.size() ? message_letters[type] : ' ';
  if (type == inspect::client_hello || type == inspect::server_hello) {
    const auto hello = inspect::parse_hello(type, body);
    if (!hello) {
      letter = ' ';
    } else if (type == inspect::client_hello) {
      set_client(turn, side);
      read_client_hello(turn, *hello);
    } else {
      set_client(turn, 1 - side);
      read_server_hello(*hello);
      if (inspect::is_retry_request(*hello)) letter = 'j';
    }
  }
  if (type == server_key_exchange) read_key_exchange(body);
  if (type == client_key_exchange) offers_ticket_alone_ = false;
  letter == ' ' ? give_up() : note(turn, side, letter);
}

void TlsHandshake::read_client_hello(const Turn& turn, const inspect::Hello& hello) {
  turn.services.add(service_);
  if (!hello.server_name.empty())
    server_name_ = as_text(hello.server_name).substr(0, longest_server_name);
  const bool has_id =
      std::ranges::any_of(hello.session_id, [](std::uint8_t byte) { return byte != 0; });
  if (has_id) session_id_.assign(as_text(hello.session_id));
  offers_ticket_alone_ =
      !has_id &&
      !find_extension(hello, extension::session_ticket).value_or(inspect::Bytes{}).empty();
  offers_key_ = find_extension(hello, extension::pre_shared_key).has_value();
}

void TlsHandshake::read_server_hello(const inspect::Hello& hello) {
  version_ = hello.version;
  cipher_ = load_be<std::uint16_t>(hello.ciphers.data());
  if (!hello.alpn.empty()) next_protocol_ = as_text(hello.alpn);
  for (const std::uint16_t type : {extension::draft_key_share, extension::key_share}) {
    const inspect::Bytes share = find_extension(hello, type).value_or(inspect::Bytes{});
    if (share.size() >= 2) curve_ = load_be<std::uint16_t>(share.data());
  }
  // TLS 1.3 always repeats the id (RFC 8446, section 4.1.3).
  const bool repeats_id = !session_id_.empty() && session_id_.view() == as_text(hello.session_id);
  resumed_ = resumed_ || (repeats_id && !is_tls13()) ||
             (offers_key_ && find_extension(hello, extension::pre_shared_key));
}

// RFC 8422, section 5.4. Only the suite says what kind of parameters these are.
void TlsHandshake::read_key_exchange(inspect::Bytes body) {
  constexpr std::uint8_t named_curve = 3;
  if (body.size() >= 3 && body[0] == named_curve && cipher_ &&
      tls_cipher_name(*cipher_).view().starts_with("TLS_ECDH")) {
    curve_ = load_be<std::uint16_t>(&body[1]);
  }
}

void TlsHandshake::read_record(const Turn& turn, unsigned side, std::uint8_t type,
                               inspect::Bytes content) {
  // From TLS 1.3 on, data is the first sign of encryption. It may come before the server's hello.
  const bool is_older = version_ && *version_ <= 0x0303;
  if (encrypted_[side] || (type == content_type::application_data && !is_older)) {
    read_sealed_record(side);
  } else {
    read_clear_record(turn, side, type, content);
  }
}

void TlsHandshake::read_clear_record(const Turn& turn, unsigned side, std::uint8_t type,
                                     inspect::Bytes content) {
  if (type == content_type::change_cipher_spec) {
    change_cipher(turn, side);
  } else if (type == content_type::alert) {
    for (std::size_t at = 1; at < content.size() && !(at > 1 && is_tls13()); at += 2) {
      last_alert_ = content[at];
      note(turn, side, 'l');
    }
  } else if (type == content_type::heartbeat) {
    note(turn, side, 'b');
  } else if (type != content_type::application_data) {
    give_up();
  }
}

void TlsHandshake::read_sealed_record(unsigned side) {
  encrypted_[side] = true;
  established_ = encrypted_[1 - side];
}

// In TLS 1.3 it means nothing (RFC 8446, appendix D.4).
void TlsHandshake::change_cipher(const Turn& turn, unsigned side) {
  note(turn, side, 'i');
  encrypted_[side] = !is_tls13();
  resumed_ = resumed_ || (side == client_ && offers_ticket_alone_);
}

// The draft "The SSL Protocol" of 1995, sections 2.5 and 2.6. Later clients too may open this way.
void TlsHandshake::read_ssl2(const Turn& turn, unsigned side, std::uint8_t type,
                             inspect::Bytes rest) {
  constexpr std::uint8_t client_master_key = 2;
  constexpr std::uint8_t server_hello = 4;
  if (type == inspect::client_hello) {
    set_client(turn, side);
    turn.services.add(service_);
    note(turn, side, 'c');
  } else if (type == server_hello) {
    inspect::Reader hello(rest);
    version_ = hello.u16();
    const std::size_t certificate_size = hello.u16();
    const bool has_ciphers = hello.u16() != 0;
    hello.take(2 + certificate_size);
    const auto first_cipher = static_cast<std::uint32_t>(hello.number(3));
    if (has_ciphers && hello.ok()) cipher_ = first_cipher;
    note(turn, side, 's');
  } else {
    established_ = type == client_master_key && version_ == 2;
    give_up();
  }
}

void TlsHandshake::set_client(const Turn& turn, unsigned side) {
  if (std::exchange(client_, static_cast<std::uint8_t>(side)) != side) note(turn, 1 - side, '^');
}

void TlsHandshake::note(const Turn& turn, unsigned side, char letter) {
  if (history_.empty()) time_ = turn.time;
  if (history_.size == history_.bytes.size()) return;
  history_.bytes[history_.size++] = side == client_ ? static_cast<char>(letter - 32) : letter;
}

bool TlsHandshake::is_tls13() const {
  return version_ && (*version_ == 0x0304 || is_tls13_draft(*version_));
}

void TlsHandshake::finish(const Turn& turn) const {
  if (history_.empty()) return;
  turn.shared.rows.put(SslRow{.id = turn.id,
                              .time = time_,
                              .version = version_,
                              .cipher = cipher_,
                              .curve = curve_,
                              .server_name = unless_empty(server_name_),
                              .resumed = resumed_,
                              .last_alert = last_alert_,
                              .next_protocol = unless_empty(next_protocol_),
                              .established = established_,
                              .history = history_.view()});
}

}  // namespace flowtab::zeek
