#pragma once

// DTLS 1.0, 1.2 and 1.3: RFC 6347, sections 4.1 and 4.2.2, and RFC 9147, section 4.

#include <algorithm>

#include "dataplane/inspect/messages/turn.hpp"
#include "dataplane/inspect/protocol.hpp"

namespace flowtab::inspect {
namespace dtls {

constexpr std::size_t record_header_size = 13;
constexpr std::uint8_t handshake = 22;
constexpr std::uint8_t application_data = 23;
constexpr std::uint8_t with_connection_id = 25;  // RFC 9146

struct RecordHeader {
  std::uint8_t type;
  std::uint16_t epoch;  ///< 0 until the keys are agreed
  std::uint64_t number;
  std::size_t size;
};

inline std::optional<RecordHeader> read_header(Reader& records) {
  const std::uint8_t type = records.u8();
  if (type < 20 || type > 26 || !is_dtls_version(records.u16())) return std::nullopt;
  const RecordHeader header{type, records.u16(), records.number(6), records.u16()};
  const bool needs_keys = type == application_data || type == with_connection_id;
  if (!records.ok() || header.epoch > 0xff || (needs_keys && header.epoch == 0))
    return std::nullopt;
  return header;
}

/// Whether records fill a datagram of this `length` on the wire, as far as theirs can be known.
inline bool holds_records(Bytes datagram, std::size_t length) {
  for (std::size_t at = 0;;) {
    Reader records(datagram.subspan(at));
    const auto header = read_header(records);
    // DTLS 1.3's encrypted records have a header of one telling byte: too little to come first.
    if (!header) return at != 0 && datagram[at] >> 5 == 1;
    if (header->type == with_connection_id) return header->number >> 32 == 0;
    at += record_header_size + header->size;
    if (header->size == 0 || at > length) return false;
    const bool cut = datagram.size() < length;
    if (at + (cut ? record_header_size : 0) >= datagram.size()) return true;
  }
}

/// The body of a message once this fragment completes it. The buffer starts with the `identity` of
/// the message that it collects: its type, length and sequence number.
inline Bytes join(Reading& at, Bytes identity, std::size_t offset, Bytes fragment) {
  const auto sequence_of = [](Bytes start) { return Reader(start.subspan(4)).u16(); };
  const std::size_t size = Reader(identity.subspan(1)).number(3);
  if (offset + fragment.size() > size) return {};
  if (fragment.size() == size) return fragment;
  if (identity.size() + size > Reassembly::capacity) return {};
  if (!at.afford(100 + static_cast<std::int64_t>(size / 16))) return {};
  Reassembly* message = at.buffer();
  if (message == nullptr ||
      !std::ranges::equal(message->start().first(identity.size()), identity)) {
    // The hello that answers a HelloVerifyRequest replaces the first, whatever of that comes late.
    if (message != nullptr && sequence_of(identity) < sequence_of(message->start())) return {};
    message = &at.new_buffer();
    message->add(0, identity);
  }
  message->add(identity.size() + offset, fragment);
  const Bytes body = message->start().subspan(identity.size());
  return body.size() == size ? body : Bytes{};
}

/// True once a hello is whole.
inline bool read_handshakes(Reading& at, Bytes record) {
  for (Reader fragments(record); !fragments.done();) {
    const Bytes identity = fragments.take(6);
    const std::size_t offset = fragments.number(3);
    const Bytes fragment = fragments.sized(3);
    if (!fragments.ok()) break;
    if (identity[0] != client_hello && identity[0] != server_hello) continue;
    const Bytes body = join(at, identity, offset, fragment);
    if (body.empty()) continue;
    if (const auto hello = parse_hello(identity[0], body)) {
      at.take_hello(*hello, 'd');
      return true;
    }
  }
  return false;
}

}  // namespace dtls

// Either side may be the client: in WebRTC the signalling decides, not who sent first.
inline Progress read_dtls(Reading& at) {
  using Kind = Progress::Kind;
  const Bytes relayed = relayed_by_turn(at.payload.bytes);
  const Bytes datagram = relayed.empty() ? at.payload.bytes : relayed;
  if (datagram[0] < 20 || datagram[0] > 26) {
    // ICE's checks go on between the datagrams of the handshake (RFC 7983, section 7).
    const bool is_check =
        datagram[0] < 4 && at.flow.protocol != 0 &&
        (!relayed.empty() || protocol_by_number(at.flow.protocol).read_datagram == read_dtls);
    return {is_check ? Kind::needs_more : Kind::unknown};
  }
  if (!dtls::holds_records(datagram, relayed.empty() ? at.payload.length : relayed.size()))
    return {Kind::unknown};
  at.names();
  Reader records(datagram);
  while (const auto header = dtls::read_header(records)) {
    if (header->type == dtls::application_data || header->type == dtls::with_connection_id)
      return {at.buffer() == nullptr ? Kind::done : Kind::needs_more};
    const Bytes record = records.take(header->size);
    if (header->type == dtls::handshake && header->epoch == 0 && dtls::read_handshakes(at, record))
      return {Kind::done};
  }
  return {Kind::needs_more};
}

}  // namespace flowtab::inspect
