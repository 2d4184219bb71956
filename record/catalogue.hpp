#pragma once

// Every field of a record, once. CSV, JSON, IPFIX, NetFlow v9, ClickHouse's rows and schema, and
// the manual's table are all made from this list. After a change, run scripts/generate.

#include <string>
#include <vector>

#include "record/detail_readers.hpp"

namespace flowtab {
namespace readers {

using R = FlowRecord;
using enum Type;
using enum Registry;
using enum Moment;
constexpr unsigned group_rev_stats = group_stats | group_biflow;

// clang-format off
inline constexpr std::array fields{
    Field{"src_ip", address, group_default, address_of<&FiveTuple::src>, {{{8, 4, 0, is_ipv6}, {27, 16, is_ipv6}}},
          "The source address; all zeros in a sum", "", 1},
    Field{"dst_ip", address, group_default, address_of<&FiveTuple::dst>, {{{12, 4, 0, is_ipv6}, {28, 16, is_ipv6}}},
          "The destination address", "", 1},
    Field{"src_port", u16, group_default, of_key<&FiveTuple::src_port>, {{{7, 2}}},
          "The source port", "", 1},
    // nfdump keeps the later of two elements for one column, so the port comes last.
    Field{"dst_port", u16, group_default, of_key<&FiveTuple::dst_port>, {{{32, 2, is_icmp, is_ipv6}, {139, 2, is_icmp | is_ipv6, is_v9}, {32, 2, is_icmp | is_ipv6 | is_v9}, {11, 2}}},
          "The destination port, or ICMP's `type * 256 + code`", "", 1},
    Field{"proto", u8, group_default, of_key<&FiveTuple::proto>, {{{4, 1}}},
          "The IP protocol", "", 1},
    Field{"packets", u64, group_default, plain<&R::packets>, {{{2, 8}}},
          "Packets from the source", "", 1},
    Field{"bytes", u64, group_default, plain<&R::bytes>, {{{1, 8}}},
          "Their IP lengths", "", 1},
    Field{"first_time", Type::time, group_default, plain<&R::first_time>, {{{22, 4, is_v9, 0, iana, Element::Form::uptime, in_milliseconds}, {.id = 152, .bytes = 8, .convert = in_milliseconds}}},
          "The least timestamp", "first_time_ns", 1},
    Field{"last_time", Type::time, group_default, plain<&R::last_time>, {{{21, 4, is_v9, 0, iana, Element::Form::uptime, in_milliseconds}, {.id = 153, .bytes = 8, .convert = in_milliseconds}}},
          "The greatest timestamp", "last_time_ns", 1},
    Field{"tcp_flags", u8, group_default, plain<&R::tcp_flags>, {{{6, 1}}},
          "The OR of the source's flag bytes", "", 1},
    Field{"vlan", u16, group_default, plain<&R::vlan>, {{{58, 2}}},
          "The outermost tag of the first packet, or 0", "", 1},
    Field{"end_reason", reason, group_default, plain<&R::end_reason>, {{{.id = 136, .bytes = 1, .convert = as_flow_end_reason}}},
          "`idle`, `active`, `closed`, `evicted`, `shutdown` or `merged`", "", 1},

    Field{"rev_packets", u64, group_biflow, plain<&R::rev_packets>, {{{2, 8, has_reverse, is_v9, reverse}, {24, 8, has_reverse | is_v9}}},
          "Packets from the responder", "", 1},
    Field{"rev_bytes", u64, group_biflow, plain<&R::rev_bytes>, {{{1, 8, has_reverse, is_v9, reverse}, {23, 8, has_reverse | is_v9}}},
          "Their IP lengths", "", 1},
    Field{"rev_tcp_flags", u8, group_biflow, plain<&R::rev_tcp_flags>, {{{6, 1, has_reverse, is_v9, reverse}}},
          "The OR of their flag bytes", "", 1},

    Field{"inner_vlan", u16, group_networks, plain<&R::inner_vlan>, {{{245, 2, has_networks, is_v9}}},
          "The innermost of several tags", "", 1},
    Field{"tunnel_id", u32, group_networks, plain<&R::tunnel_id>, {{{.id = 351, .bytes = 8, .with = has_networks, .without = is_v9, .convert = as_segment_id}}},
          "The innermost tunnel's identifier", "", 1},

    Field{"merged_flows", u64, group_extra, flows, {{{3, 8, is_sum}}},
          "How many records this one stands for: more than 1 only in a sum"},
    Field{"sampling_rate", u32, group_extra, one, {{{34, 4}}},
          "Always 1, since every packet is counted", "-"},
    Field{"community_id", word, group_extra, community_id, {},
          "Community ID version 1, seed 0", "-"},
    Field{"core", u16, group_extra, plain<&R::core>, {},
          "The worker that metered it", "-"},
    Field{"choice", u8, group_extra, plain<&R::choice>, {},
          "The candidate bucket that took it, from 1; 0 if a full table turned it away", "-"},
    Field{"bucket_load", u8, group_extra, plain<&R::bucket_load>, {},
          "That bucket's load as it joined", "-"},
    Field{"returning", u8, group_extra, plain<&R::returning>, {},
          "1 if the Bloom filter had seen the key before", "-"},

    Field{"app", word, group_names, app, {{{96, 8}}},
          "`tls`, `quic`, `dns`, `http` or `ssh`, told from the payload on any port"},
    Field{"server_name", text, group_names, name<&Names::server_name>, {{{188, 96, 0, 0, ntop, Element::Form::as_typed, only_for<App::tls, App::quic>}, {205, 96, 0, 0, ntop, Element::Form::as_typed, only_for<App::dns>}, {460, 96, 0, 0, iana, Element::Form::as_typed, only_for<App::http>}}},
          "Of the first request, in lower case: the SNI, the DNS question without a final dot, or the HTTP Host without its port"},
    Field{"alpn", text, group_names, name<&Names::alpn>, {{{1, 12, 0, 0, own}}},
          "The first protocol that the client offers; with no ClientHello, the server's choice"},
    Field{"tls_version", word, group_names, tls_version, {{{495, 2, 0, 0, ntop, Element::Form::number}}},
          "`1.0` to `1.3`, or `ssl3`: the server's choice if it was seen, else the client's highest"},
    Field{"ja3", word, group_names, name<&Names::ja3>, {{{489, 32, 0, 0, ntop}}},
          "The JA3 hash of the ClientHello"},
    Field{"ja4", word, group_names, name<&Names::ja4>, {{{576, 36, 0, 0, ntop}}},
          "Its JA4 fingerprint"},
    Field{"dns_type", u16, group_names, named_number<&Names::dns_type>, {{{207, 1, 0, 0, ntop}}},
          "The first question's type; IPFIX and NetFlow have 255 for any higher"},
    Field{"dns_rcode", u8, group_names, dns_rcode, {{{208, 1, 0, 0, ntop}}},
          "The response code of the answer to it"},
    Field{"http_method", text, group_names, name<&Names::http_method>, {{{459, 8}}},
          "The first request's method"},
    Field{"http_status", u16, group_names, named_number<&Names::http_status>, {{{457, 2}}},
          "The first final response's status"},
    Field{"software", text, group_names, name<&Names::software>, {{{468, 96}}},
          "The User-Agent, or the SSH banner: the client's if it was seen"},

    Field{"client_rtt", duration, group_tcp, round_trip<true>, {{{123, 4, 0, 0, ntop, Element::Form::as_typed, as_latency}, {2, 8, 0, 0, own}}},
          "From the last SYN-ACK to the ACK of it. ntop's element is half of that, in milliseconds"},
    Field{"server_rtt", duration, group_tcp, round_trip<false>, {{{124, 4, 0, 0, ntop, Element::Form::as_typed, as_latency}, {3, 8, 0, 0, own}}},
          "From the last SYN before the first SYN-ACK to that SYN-ACK"},
    Field{"retransmits", u32, group_tcp, retransmits<0>, {{{109, 4, 0, 0, ntop}}},
          "The source's segments with data, SYN or FIN that begin below the highest sequence number so far, but for keep-alives"},
    Field{"rev_retransmits", u32, group_tcp | group_biflow, retransmits<1>, {{{110, 4, has_reverse, 0, ntop}}},
          "The responder's"},

    Field{"src_mac", mac, group_link, mac_of<0>, {{{56, 6}}},
          "The source's side of the first packet's innermost Ethernet header"},
    Field{"dst_mac", mac, group_link, mac_of<1>, {{{80, 6}}},
          "The other side"},
    Field{"tos", u8, group_link, of_link<&LinkFacts::tos>, {{{5, 1}}},
          "The ToS byte or traffic class of the source's first packet"},
    Field{"min_ttl", u8, group_link, of_link<&LinkFacts::min_ttl>, {{{52, 1}}},
          "The least TTL or hop limit of the source's packets"},
    Field{"max_ttl", u8, group_link, of_link<&LinkFacts::max_ttl>, {{{53, 1}}},
          "The greatest"},
    Field{"interface", u32, group_link, plain<&R::interface>, {{{.id = 10, .bytes = 4, .always = true}}},
          "Where the first packet came in: see `--ingress-interface`. IPFIX and NetFlow always have it"},

    Field{"min_size", u32, group_stats, size_of<0, least>, {{{25, 4}}},
          "The least IP length of the source's packets"},
    Field{"max_size", u32, group_stats, size_of<0, greatest>, {{{26, 4}}},
          "The greatest"},
    Field{"mean_size", thousandths, group_stats, size_of<0, mean>, {{{12, 8, 0, 0, own}}},
          "The mean"},
    Field{"stddev_size", thousandths, group_stats, size_of<0, deviation>, {{{13, 8, 0, 0, own}}},
          "The sample standard deviation"},
    Field{"min_gap", duration, group_stats, gap_of<0, least>, {{{14, 8, 0, 0, own}}},
          "The least time between two of the source's packets"},
    Field{"max_gap", duration, group_stats, gap_of<0, greatest>, {{{15, 8, 0, 0, own}}},
          "The greatest"},
    Field{"mean_gap", duration, group_stats, gap_of<0, mean>, {{{16, 8, 0, 0, own}}},
          "The mean"},
    Field{"stddev_gap", duration, group_stats, gap_of<0, deviation>, {{{17, 8, 0, 0, own}}},
          "The sample standard deviation"},
    Field{"rev_min_size", u32, group_rev_stats, size_of<1, least>, {{{20, 4, has_reverse, 0, own}}},
          "The least IP length of the responder's packets"},
    Field{"rev_max_size", u32, group_rev_stats, size_of<1, greatest>, {{{21, 4, has_reverse, 0, own}}},
          "The greatest"},
    Field{"rev_mean_size", thousandths, group_rev_stats, size_of<1, mean>, {{{22, 8, has_reverse, 0, own}}},
          "The mean"},
    Field{"rev_stddev_size", thousandths, group_rev_stats, size_of<1, deviation>, {{{23, 8, has_reverse, 0, own}}},
          "The sample standard deviation"},
    Field{"rev_min_gap", duration, group_rev_stats, gap_of<1, least>, {{{24, 8, has_reverse, 0, own}}},
          "The least time between two of the responder's packets"},
    Field{"rev_max_gap", duration, group_rev_stats, gap_of<1, greatest>, {{{25, 8, has_reverse, 0, own}}},
          "The greatest"},
    Field{"rev_mean_gap", duration, group_rev_stats, gap_of<1, mean>, {{{26, 8, has_reverse, 0, own}}},
          "The mean"},
    Field{"rev_stddev_gap", duration, group_rev_stats, gap_of<1, deviation>, {{{27, 8, has_reverse, 0, own}}},
          "The sample standard deviation"},
    Field{"first_sizes", numbers, group_stats, first_sizes, {{{30, 2, 0, 0, own}}},
          "The IP lengths of the record's first 30 packets"},
    Field{"first_gaps", durations, group_stats, first_gaps, {{{31, 6, 0, 0, own}}},
          "The time before each of them; 0 for the first"},
    Field{"first_directions", numbers, group_stats, first_directions, {{{32, 1, 0, 0, own}}},
          "0 for each from the source, and 1 from the responder"},

    Field{"src_country", text, group_geo, country<0>, {{{101, 2, 0, 0, ntop}}},
          "The source's country, as its ISO code"},
    Field{"dst_country", text, group_geo, country<1>, {{{103, 2, 0, 0, ntop}}},
          "The destination's"},
    Field{"src_asn", u32, group_geo, asn<0>, {{{16, 4}}},
          "The source's autonomous system"},
    Field{"dst_asn", u32, group_geo, asn<1>, {{{17, 4}}},
          "The destination's"},
};
// clang-format on

}  // namespace readers

inline constexpr const auto& catalogue = readers::fields;

/// Throws UsageError, with the names that there are.
std::size_t field_index(std::string_view name);

/// The columns that these groups have by default.
std::vector<std::string> default_field_names(unsigned groups);

/// `Writer<i>::put` for each field i. An encoder compiles the reading of a field into its writing
/// this way, and pays one call for each column.
template <template <std::size_t> class Writer>
inline constexpr auto per_field = []<std::size_t... I>(std::index_sequence<I...>) {
  return std::array{&Writer<I>::put...};
}(std::make_index_sequence<catalogue.size()>());

template <std::size_t I>
[[gnu::always_inline]] inline Value read_field(const FlowRecord& record, Scratch& scratch) {
  constexpr auto read = catalogue[I].read;
  return read(record, scratch);
}

}  // namespace flowtab
