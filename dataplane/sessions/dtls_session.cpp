#include "dataplane/sessions/dtls_session.hpp"

#include "dataplane/inspect/protocols/dtls.hpp"

namespace flowtab::zeek {

bool DtlsSession::starts_with_hello(inspect::Bytes datagram, std::size_t length) {
  if (datagram[0] != content_type::handshake) return false;
  inspect::Reader records(datagram);
  const auto header = inspect::dtls::read_header(records);
  const std::uint8_t type = records.u8();
  return header && header->epoch == 0 &&
         (type == inspect::client_hello || type == inspect::server_hello) &&
         inspect::dtls::holds_records(datagram, length);
}

// What is no record is passed over: STUN and media share the ports (RFC 7983).
void DtlsSession::read(const Turn& turn, unsigned side, inspect::Bytes datagram) {
  for (inspect::Reader records(datagram); !records.done() && !done();) {
    turn.spend(account, 30);
    if (handshake_.is_dtls13() && records.rest()[0] >> 5U == 1) {
      handshake_.read_sealed_record(side);
      return;
    }
    const auto header = inspect::dtls::read_header(records);
    if (!header) return;
    const inspect::Bytes content = records.take(header->size);
    if (header->epoch != 0) {
      if (handshake_.is_encrypted(side)) handshake_.read_sealed_record(side);
    } else if (header->type == content_type::handshake) {
      read_fragments(turn, side, inspect::Reader(content));
    } else if (header->type <= content_type::heartbeat) {
      handshake_.read_clear_record(turn, side, header->type, content);
    }
  }
}

void DtlsSession::read_fragments(const Turn& turn, unsigned side, inspect::Reader fragments) {
  while (!fragments.done() && !done()) {
    const std::uint64_t identity = fragments.number(6);
    const auto type = static_cast<std::uint8_t>(identity >> 40U);
    const std::size_t size = (identity >> 16U) & 0xffffffU;
    const std::size_t offset = fragments.number(3);
    const inspect::Bytes fragment = fragments.sized(3);
    if (!fragments.ok() || offset + fragment.size() > size) return;
    turn.spend(account, 50 + fragment.size());
    if (fragment.size() == size) {
      handshake_.read_message(turn, side, type, fragment);
      continue;
    }
    Fragmented& message = fragmented_[side];
    if (std::exchange(message.identity, identity) != identity)
      message.joined = new_reassembly(turn);
    if (message.joined == nullptr) continue;
    turn.spend(account, std::min(offset, inspect::Reassembly::capacity) / 32);
    message.joined->add(offset, fragment);
    if (message.joined->start().size() == std::min(size, inspect::Reassembly::capacity)) {
      handshake_.read_message(turn, side, type, message.joined->start());
      message.joined.reset();
    }
  }
}

}  // namespace flowtab::zeek
