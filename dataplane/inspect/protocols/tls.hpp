#pragma once

// TLS over TCP: RFC 8446, section 5.1.

#include "dataplane/inspect/protocol.hpp"

namespace flowtab::inspect {

inline Progress read_tls(Reading& at) {
  using Kind = Progress::Kind;
  const Bytes stream = at.payload.bytes;
  if (stream[0] < 20 || stream[0] > 23) return {Kind::unknown};
  const Match hello = match_hello_record(stream);
  if (hello == Match::needs_more) return {Kind::needs_more};
  if (hello == Match::no && !is_later_record(stream)) return {Kind::unknown};
  at.names();
  Bytes message;
  const Match whole =
      hello == Match::yes ? first_handshake(stream, at.scratch(), message) : Match::no;
  if (whole == Match::needs_more) return {Kind::needs_more};
  // With no SYN seen, this may be a later part of a hello whose start is yet to come.
  constexpr std::size_t least_hello = 42;
  if (stream[0] == 22 && !at.side.anchored &&
      (whole == Match::no || message.size() < least_hello)) {
    return {Kind::unknown};
  }
  if (whole == Match::yes) {
    if (const auto parsed = parse_hello(message)) at.take_hello(*parsed, 't');
  }
  return {Kind::done};
}

}  // namespace flowtab::inspect
