#pragma once

// DNS over UDP and TCP (RFC 1035), with mDNS and LLMNR. The flow's memo is the question's id.

#include "dataplane/inspect/messages/dns.hpp"
#include "dataplane/inspect/protocol.hpp"

namespace flowtab::inspect {

// A response repeats its question, which serves until a request is seen.
inline void take_dns(Reading& at, const DnsMessage& message) {
  Conversation& flow = at.flow;
  Names& names = at.names();
  if (!at.owns_flow() || !at.afford(200)) return;
  const bool has_question = message.type != 0 || !message.name.empty();
  // An announcement of mDNS answers nothing.
  if (!has_question && !message.is_bare) return;
  const bool first_request = !message.is_response && !flow.has_request;
  if (first_request || (!flow.has_request && !flow.has_response)) {
    if (first_request) {
      at.set_server_name(message.name.view());
    } else {
      set_text(names.server_name, message.name.view(), Case::lower);
    }
    names.has_dns_rcode = flow.has_response = flow.has_response && flow.memo == message.id;
    names.dns_type = message.type;
    flow.memo = message.id;
    flow.has_request = first_request;
    // The other side may have finished with the answer to an earlier record's question.
    if (first_request && !flow.has_response && at.other_side.done) at.seek_answer();
  }
  if (message.is_response && message.id == flow.memo && !flow.has_response) {
    names.dns_rcode = message.rcode;
    names.has_dns_rcode = flow.has_response = true;
  }
}

inline bool is_on_dns_port(const Payload& payload) {
  return is_dns_port(payload.src_port) || is_dns_port(payload.dst_port);
}

inline Progress read_dns_datagram(Reading& at) {
  using Kind = Progress::Kind;
  const Payload& payload = at.payload;
  DnsMessage message;
  const bool expected = is_on_dns_port(payload) ||
                        (at.flow.has_request && at.flow.memo == Reader(payload.bytes).u16());
  if (parse_dns(payload.bytes, payload.length, is_on_dns_port(payload), message) != Match::yes ||
      (message.is_bare && !expected)) {
    return {Kind::unknown};
  }
  take_dns(at, message);
  const bool settled = at.flow.has_request && (!message.is_response || at.flow.has_response);
  return {settled ? Kind::done : Kind::needs_more};
}

// Section 4.2.2: a length, then the message.
inline Progress read_dns_stream(Reading& at) {
  using Kind = Progress::Kind;
  const Bytes stream = at.payload.bytes;
  if (stream.size() < 2) return {Kind::needs_more};
  const bool on_port = is_on_dns_port(at.payload);
  const std::size_t length = Reader(stream).u16();
  DnsMessage message;
  const Match dns = parse_dns(stream.subspan(2), length, on_port, message);
  if (dns != Match::yes) return {dns == Match::no ? Kind::unknown : Kind::needs_more};
  if (message.is_bare && !on_port && !at.flow.has_request) return {Kind::unknown};
  take_dns(at, message);
  // A server may answer a later question first (RFC 7766, section 7).
  const bool awaited = message.is_response && at.flow.has_request && !at.flow.has_response;
  if (!awaited) return {Kind::done};
  return {stream.size() < 2 + length ? Kind::needs_more : Kind::preamble, 2 + length};
}

}  // namespace flowtab::inspect
