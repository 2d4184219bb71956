#pragma once

// The columns of each log, described once for the header, TSV and JSON. `describe` calls
// `column(name, type, value)` for each, in Zeek's order. An absent value is unset.

#include "record/zeek/code_names.hpp"
#include "record/zeek/conn_row.hpp"
#include "record/zeek/dns_row.hpp"
#include "record/zeek/http_row.hpp"
#include "record/zeek/ssl_row.hpp"

namespace flowtab::zeek {

/// A row of conn.log, with whether its originator and its responder are the site's own.
struct LocatedConn {
  const ConnRow& row;
  std::array<std::optional<bool>, 2> local;
};

namespace cell {

struct Seconds {
  std::uint64_t nanoseconds;
};
struct Host {
  const Address& address;
  bool ipv6;
};
/// Our own text, which needs no escape.
struct Word {
  std::string_view text;
};
struct EmptySet {};

template <class T>
std::optional<T> only_if(bool is_set, const T& value) {
  return is_set ? std::optional(value) : std::nullopt;
}

template <class Code, class Spell, class... More>
std::optional<CodeName> name_of_code(std::optional<Code> code, Spell spell, More... more) {
  return code ? std::optional(spell(*code, more...)) : std::nullopt;
}

}  // namespace cell

void describe_start(auto& column, std::uint64_t time, const ConnectionId& id) {
  column("ts", "time", cell::Seconds{time});
  column("uid", "string", id.uid);
  column("id.orig_h", "addr", cell::Host{id.tuple.src, id.tuple.ipv6});
  column("id.orig_p", "port", id.tuple.src_port);
  column("id.resp_h", "addr", cell::Host{id.tuple.dst, id.tuple.ipv6});
  column("id.resp_p", "port", id.tuple.dst_port);
}

void describe(auto& column, const LocatedConn& conn) {
  using namespace cell;
  const ConnRow& row = conn.row;
  const bool lasted = row.duration != 0;
  describe_start(column, row.time, row.id);
  column("proto", "enum", Word{transport_name(row.id.tuple.proto)});
  column("service", "string", only_if(!row.services.empty(), row.services));
  column("duration", "interval", only_if(lasted, Seconds{row.duration}));
  column("orig_bytes", "count", only_if(lasted, row.bytes[0]));
  column("resp_bytes", "count", only_if(lasted, row.bytes[1]));
  column("conn_state", "string", Word{name_of(row.state)});
  column("local_orig", "bool", conn.local[0]);
  column("local_resp", "bool", conn.local[1]);
  column("missed_bytes", "count", row.missed_bytes);
  column("history", "string", only_if(!row.history.view().empty(), Word{row.history.view()}));
  column("orig_pkts", "count", row.packets[0]);
  column("orig_ip_bytes", "count", row.ip_bytes[0]);
  column("resp_pkts", "count", row.packets[1]);
  column("resp_ip_bytes", "count", row.ip_bytes[1]);
  column("tunnel_parents", "set[string]", std::nullopt);
  column("ip_proto", "count", row.id.tuple.proto);
}

void describe(auto& column, const DnsRow& row) {
  using namespace cell;
  describe_start(column, row.time, row.id);
  column("proto", "enum", Word{transport_name(row.id.tuple.proto)});
  column("trans_id", "count", row.trans_id);
  column("rtt", "interval", only_if(row.rtt.has_value(), Seconds{row.rtt.value_or(0)}));
  column("query", "string", row.query);
  column("qclass", "count", row.qclass);
  column("qclass_name", "string", name_of_code(row.qclass, dns_class_name));
  column("qtype", "count", row.qtype);
  column("qtype_name", "string", name_of_code(row.qtype, dns_type_name, row.netbios));
  column("rcode", "count", row.rcode);
  column("rcode_name", "string", name_of_code(row.rcode, dns_rcode_name));
  column("AA", "bool", row.authoritative);
  column("TC", "bool", row.truncated);
  column("RD", "bool", row.recursion_desired);
  column("RA", "bool", row.recursion_available);
  column("Z", "count", row.z);
  column("answers", "vector[string]", only_if(!row.answers.empty(), row.answers));
  column("TTLs", "vector[interval]", only_if(!row.ttls.empty(), row.ttls));
  column("rejected", "bool", row.rejected);
  column("opcode", "count", row.opcode);
  column("opcode_name", "string", dns_opcode_name(row.opcode, row.netbios));
}

void describe(auto& column, const HttpRow& row) {
  using namespace cell;
  describe_start(column, row.time, row.id);
  column("trans_depth", "count", row.trans_depth);
  column("method", "string", row.method);
  column("host", "string", row.host);
  column("uri", "string", row.uri);
  column("referrer", "string", row.referrer);
  column("version", "string", row.version);
  column("user_agent", "string", row.user_agent);
  column("origin", "string", row.origin);
  column("request_body_len", "count", row.request_body_len);
  column("response_body_len", "count", row.response_body_len);
  column("status_code", "count", row.status_code);
  column("status_msg", "string", row.status_msg);
  column("info_code", "count", row.info_code);
  column("info_msg", "string", row.info_msg);
  column("tags", "set[enum]", EmptySet{});
  column("username", "string", row.username);
  column("password", "string", std::nullopt);
  column("proxied", "set[string]", only_if(!row.proxied.empty(), row.proxied));
  column("orig_fuids", "vector[string]", std::nullopt);
  column("orig_filenames", "vector[string]", std::nullopt);
  column("orig_mime_types", "vector[string]", std::nullopt);
  column("resp_fuids", "vector[string]", std::nullopt);
  column("resp_filenames", "vector[string]", std::nullopt);
  column("resp_mime_types", "vector[string]", std::nullopt);
}

void describe(auto& column, const SslRow& row) {
  using namespace cell;
  describe_start(column, row.time, row.id);
  column("version", "string", name_of_code(row.version, tls_version_name));
  column("cipher", "string", name_of_code(row.cipher, tls_cipher_name));
  column("curve", "string", name_of_code(row.curve, tls_curve_name));
  column("server_name", "string", row.server_name);
  column("resumed", "bool", row.resumed);
  column("last_alert", "string", name_of_code(row.last_alert, tls_alert_name));
  column("next_protocol", "string", row.next_protocol);
  column("established", "bool", row.established);
  column("ssl_history", "string", row.history);
  column("cert_chain_fps", "vector[string]", std::nullopt);
  column("client_cert_chain_fps", "vector[string]", std::nullopt);
  column("sni_matches_cert", "bool", std::nullopt);
}

}  // namespace flowtab::zeek
