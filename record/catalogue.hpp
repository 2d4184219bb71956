#pragma once

// Every field of a record, once. CSV, JSON, Parquet, IPFIX, NetFlow v9, ClickHouse's rows and
// schema, and the manual's table are all made from this list. After a change, run scripts/generate.

#include <algorithm>
#include <string>
#include <vector>

#include "record/detail_readers.hpp"

namespace flowtab {
namespace readers {

using R = FlowRecord;
using enum Type;
using enum Moment;
using Element::Form::domain, Element::Form::uptime;

constexpr Element iana(std::uint16_t id) { return {.id = id}; }
constexpr Element ntop(std::uint16_t id) { return {.registry = Registry::ntop, .id = id}; }
constexpr Element reverse(std::uint16_t id) {
  return Element{.registry = Registry::reverse, .id = id}.when(has_reverse).unless(is_v9);
}
constexpr Element own(std::uint16_t id, std::string_view unit = "") {
  return Element{.registry = Registry::own, .id = id, .unit = unit}.ones_if_unknown();
}
template <unsigned Side>
constexpr Element prefix_length(std::uint16_t id) {
  return iana(id).in_bytes(1).as(Element::Form::number).via(as_prefix_length<Side>);
}

/// NetFlow v9 pads text to a fixed width. With this one, a one-way record with every group fits a
/// datagram.
constexpr int v9_text = 96;
constexpr int v9_label = 64;

/// Each release that adds fields takes the next version, which is that of its ClickHouse table too.
constexpr unsigned version_1 = 1;
constexpr unsigned version_2 = 2;
constexpr unsigned version_3 = 3;

template <unsigned Groups, unsigned Since>
constexpr auto group(auto... members) {
  return std::array{changed(changed(members, &Field::groups, Groups), &Field::since, Since)...};
}

template <std::size_t... N>
constexpr auto joined(const std::array<Field, N>&... groups) {
  std::array<Field, (N + ...)> all{};
  auto end = all.begin();
  ((end = std::copy(groups.begin(), groups.end(), end)), ...);
  return all;
}

constexpr auto default_fields = group<group_default, version_1>(
    Field{"src_ip", address, address_of<&FiveTuple::src>}
        .means("The source address; all zeros in a sum")
        .sent_as(iana(8).in_bytes(4).unless(is_ipv6), iana(27).in_bytes(16).when(is_ipv6),
                 prefix_length<0>(9).when(is_sum).unless(is_ipv6),
                 prefix_length<0>(29).when(is_sum | is_ipv6)),
    Field{"dst_ip", address, address_of<&FiveTuple::dst>}
        .means("The destination address. In IPFIX and NetFlow, a sum has both prefix lengths too")
        .sent_as(iana(12).in_bytes(4).unless(is_ipv6), iana(28).in_bytes(16).when(is_ipv6),
                 prefix_length<1>(13).when(is_sum).unless(is_ipv6),
                 prefix_length<1>(30).when(is_sum | is_ipv6)),
    Field{"src_port", u16, of_key<&FiveTuple::src_port>}.means("The source port").sent_as(iana(7)),
    // nfdump keeps the later of two elements for one column, so the port comes last.
    Field{"dst_port", u16, of_key<&FiveTuple::dst_port>}
        .means("The destination port, or ICMP's `type * 256 + code`")
        .sent_as(iana(32).when(is_icmp).unless(is_ipv6),
                 iana(139).when(is_icmp | is_ipv6).unless(is_v9),
                 iana(32).when(is_icmp | is_ipv6 | is_v9), iana(11)),
    Field{"proto", u8, of_key<&FiveTuple::proto>}.means("The IP protocol").sent_as(iana(4)),
    Field{"packets", u64, plain<&R::packets>}.means("Packets from the source").sent_as(iana(2)),
    Field{"bytes", u64, plain<&R::bytes>}.means("Their IP lengths").sent_as(iana(1)),
    Field{"first_time", Type::time, plain<&R::first_time>}
        .means("The least timestamp. IPFIX has one element, by the collector's `times`")
        .sent_as(iana(22).in_bytes(4).when(is_v9).as(uptime).via(in_milliseconds),
                 iana(152).unless(has_microseconds | has_nanoseconds).via(in_milliseconds),
                 iana(154).when(has_microseconds).unless(is_v9).via(in_microseconds),
                 iana(156).when(has_nanoseconds).unless(is_v9).via(in_nanoseconds))
        .stored_as("first_time_ns"),
    Field{"last_time", Type::time, plain<&R::last_time>}
        .means("The greatest timestamp")
        .sent_as(iana(21).in_bytes(4).when(is_v9).as(uptime).via(in_milliseconds),
                 iana(153).unless(has_microseconds | has_nanoseconds).via(in_milliseconds),
                 iana(155).when(has_microseconds).unless(is_v9).via(in_microseconds),
                 iana(157).when(has_nanoseconds).unless(is_v9).via(in_nanoseconds))
        .stored_as("last_time_ns"),
    Field{"tcp_flags", u8, plain<&R::tcp_flags>}
        .means("The OR of the source's flag bytes")
        .sent_as(iana(6)),
    Field{"vlan", u16, plain<&R::vlan>}
        .means("The outermost tag of the first packet, or 0")
        .sent_as(iana(58)),
    Field{"end_reason", reason, end_reason}
        .means("`idle`, `active`, `closed`, `evicted`, `shutdown` or `merged`")
        .sent_as(iana(136).via(as_flow_end_reason)));

constexpr auto biflow_fields =
    group<group_biflow, version_1>(Field{"rev_packets", u64, plain<&R::rev_packets>}
                                       .means("Packets from the responder")
                                       .sent_as(reverse(2), iana(24).when(has_reverse | is_v9)),
                                   Field{"rev_bytes", u64, plain<&R::rev_bytes>}
                                       .means("Their IP lengths")
                                       .sent_as(reverse(1), iana(23).when(has_reverse | is_v9)),
                                   Field{"rev_tcp_flags", u8, plain<&R::rev_tcp_flags>}
                                       .means("The OR of their flag bytes")
                                       .sent_as(reverse(6)));

constexpr auto network_fields = group<group_networks, version_1>(
    Field{"inner_vlan", u16, plain<&R::inner_vlan>}
        .means("The innermost of several tags")
        .sent_as(iana(245).when(has_networks).unless(is_v9)),
    Field{"tunnel_id", u32, plain<&R::tunnel_id>}
        .means("The innermost tunnel's identifier")
        .sent_as(iana(351).in_bytes(8).when(has_networks).unless(is_v9).via(as_segment_id)));

constexpr auto extra_fields = group<group_extra, version_2>(
    Field{"merged_flows", u64, flows}
        .means("How many records this one stands for: more than 1 only in a sum")
        .sent_as(iana(3).when(is_sum)),
    Field{"sampling_rate", u32, one}
        .means("Always 1, since every packet is counted")
        .sent_as(iana(34))
        .not_stored(),
    Field{"community_id", word, community_id}.means("Community ID version 1, seed 0").not_stored(),
    Field{"core", u16, plain<&R::core>}.means("The worker that metered it").not_stored(),
    Field{"choice", u8, plain<&R::choice>}
        .means("The candidate bucket that took it, from 1; 0 if a full table turned it away")
        .not_stored(),
    Field{"bucket_load", u8, plain<&R::bucket_load>}
        .means("That bucket's load as it joined")
        .not_stored(),
    Field{"returning", u8, returning}
        .means("1 if the Bloom filter had seen the key before")
        .not_stored());

constexpr auto name_fields = group<group_names, version_2>(
    Field{"app", word, app}
        .means("The connection's [protocol](apps.md), such as `tls`, `quic`, `dns`, `http` or "
               "`ssh`, told from the payload on any port")
        .sent_as(iana(96).in_bytes(longest_app)),
    Field{"server_name", text, name<&Names::server_name>}
        .means("Of the record's first request, or else of its connection, in lower case: the SNI, "
               "the DNS question without a final dot, or the HTTP Host without its port. The "
               "elements are for DNS (ntop 205), HTTP/1 and HTTP/2 (460), and all others")
        .sent_as(ntop(188).in_bytes(v9_text).as(domain).via(only_for<has_hellos>),
                 ntop(205).in_bytes(v9_text).as(domain).via(only_for<is_dns>),
                 iana(460).in_bytes(v9_text).as(domain).via(only_for<is_http>)),
    Field{"alpn", text, name<&Names::alpn>}
        .means(
            "The first protocol that the client offers; with no ClientHello, the server's choice")
        .sent_as(own(1).in_bytes(12)),
    Field{"tls_version", word, tls_version}
        .means("`1.0` to `1.3`, `ssl3`, or `dtls1.0` to `dtls1.3`: the server's choice if it was "
               "seen, else the client's highest")
        .sent_as(ntop(495).in_bytes(2).as(Element::Form::number)),
    Field{"ja3", word, name<&Names::ja3>}
        .means("The JA3 hash of the ClientHello")
        .sent_as(ntop(489).in_bytes(32)),
    Field{"ja4", word, name<&Names::ja4>}
        .means("Its JA4 fingerprint")
        .sent_as(ntop(576).in_bytes(36)),
    Field{"dns_type", u16, named_number<&Names::dns_type>}
        .means("The first question's type; IPFIX and NetFlow have 255 for any higher")
        .sent_as(ntop(207).in_bytes(1)),
    Field{"dns_rcode", u16, dns_rcode}
        .means(
            "The response code of the answer to it, up to 4095 with EDNS. IPFIX and NetFlow have "
            "254 for any higher, and 255 if none was seen. ClickHouse has 255 for any higher")
        .sent_as(ntop(208).in_bytes(1).ones_if_unknown())
        .stored_in(u8),
    Field{"http_method", text, name<&Names::http_method>}
        .means("The method of the record's own first request")
        .sent_as(iana(459).in_bytes(8)),
    Field{"http_status", u16, named_number<&Names::http_status>}
        .means("The status of the record's own first final response")
        .sent_as(iana(457)),
    Field{"software", text, name<&Names::software>}
        .means("The User-Agent, or the SSH banner: the client's if it was seen. The own element "
               "has the banner")
        .sent_as(iana(468).in_bytes(v9_text).via(not_for<is_ssh>),
                 own(4).in_bytes(v9_text).via(only_for<is_ssh>)));

constexpr auto tcp_fields = group<group_tcp, version_2>(
    Field{"client_rtt", duration, round_trip<true>}
        .means("From the last SYN-ACK to the ACK of it. ntop's element is half of that, in "
               "milliseconds")
        .sent_as(ntop(123).in_bytes(4).via(as_latency), own(2, "nanoseconds")),
    Field{"server_rtt", duration, round_trip<false>}
        .means("From the last SYN before the first SYN-ACK to that SYN-ACK")
        .sent_as(ntop(124).in_bytes(4).via(as_latency), own(3, "nanoseconds")),
    Field{"retransmits", u32, of_tcp<&TcpHealth::retransmits, 0>}
        .means("The source's segments with data, SYN or FIN that begin below the highest sequence "
               "number so far, but for keep-alives and the `reordered`")
        .sent_as(ntop(109)));

constexpr auto rev_tcp_fields = group < group_tcp | group_biflow,
               version_2 > (Field{"rev_retransmits", u32, of_tcp<&TcpHealth::retransmits, 1>}
                                .means("The responder's")
                                .sent_as(ntop(110).when(has_reverse)));

constexpr auto link_fields = group<group_link, version_2>(
    Field{"src_mac", mac, mac_of<0>}
        .means("The source's side of the first packet's innermost Ethernet header")
        .sent_as(iana(56)),
    Field{"dst_mac", mac, mac_of<1>}.means("The other side").sent_as(iana(80)),
    Field{"tos", u8, of_link<&LinkFacts::tos>}
        .means("The ToS byte or traffic class of the source's first packet")
        .sent_as(iana(5)),
    Field{"min_ttl", u8, of_link<&LinkFacts::min_ttl>}
        .means("The least TTL or hop limit of the source's packets")
        .sent_as(iana(52)),
    Field{"max_ttl", u8, of_link<&LinkFacts::max_ttl>}.means("The greatest").sent_as(iana(53)),
    Field{"interface", u32, plain<&R::interface>}
        .means("Where the first packet came in: see `--ingress-interface`. With a "
               "[direction](networks.md#interfaces), where the source's packets came in, and a "
               "default column. IPFIX and NetFlow always have it")
        .also_with(group_direction)
        .sent_as(iana(10).in_every_record()));

constexpr auto stats_fields = group<group_stats, version_2>(
    Field{"min_size", u32, size_of<0, least>}
        .means("The least IP length of the source's packets")
        .sent_as(iana(25)),
    Field{"max_size", u32, size_of<0, greatest>}.means("The greatest").sent_as(iana(26)),
    Field{"mean_size", thousandths, size_of<0, mean>}.means("The mean").sent_as(own(12, "bytes")),
    Field{"stddev_size", thousandths, size_of<0, deviation>}
        .means("The sample standard deviation")
        .sent_as(own(13, "bytes")),
    Field{"min_gap", duration, gap_of<0, least>}
        .means("The least time between two of the source's packets")
        .sent_as(own(14, "nanoseconds")),
    Field{"max_gap", duration, gap_of<0, greatest>}
        .means("The greatest")
        .sent_as(own(15, "nanoseconds")),
    Field{"mean_gap", duration, gap_of<0, mean>}.means("The mean").sent_as(own(16, "nanoseconds")),
    Field{"stddev_gap", duration, gap_of<0, deviation>}
        .means("The sample standard deviation")
        .sent_as(own(17, "nanoseconds")));

constexpr auto rev_stats_fields = group < group_stats | group_biflow,
               version_2 > (Field{"rev_min_size", u32, size_of<1, least>}
                                .means("The least IP length of the responder's packets")
                                .sent_as(own(20, "bytes").when(has_reverse)),
                            Field{"rev_max_size", u32, size_of<1, greatest>}
                                .means("The greatest")
                                .sent_as(own(21, "bytes").when(has_reverse)),
                            Field{"rev_mean_size", thousandths, size_of<1, mean>}
                                .means("The mean")
                                .sent_as(own(22, "bytes").when(has_reverse)),
                            Field{"rev_stddev_size", thousandths, size_of<1, deviation>}
                                .means("The sample standard deviation")
                                .sent_as(own(23, "bytes").when(has_reverse)),
                            Field{"rev_min_gap", duration, gap_of<1, least>}
                                .means("The least time between two of the responder's packets")
                                .sent_as(own(24, "nanoseconds").when(has_reverse)),
                            Field{"rev_max_gap", duration, gap_of<1, greatest>}
                                .means("The greatest")
                                .sent_as(own(25, "nanoseconds").when(has_reverse)),
                            Field{"rev_mean_gap", duration, gap_of<1, mean>}
                                .means("The mean")
                                .sent_as(own(26, "nanoseconds").when(has_reverse)),
                            Field{"rev_stddev_gap", duration, gap_of<1, deviation>}
                                .means("The sample standard deviation")
                                .sent_as(own(27, "nanoseconds").when(has_reverse)));

constexpr auto first_packet_fields =
    group<group_stats, version_2>(Field{"first_sizes", numbers, first_sizes}
                                      .means("The IP lengths of the record's first 30 packets")
                                      .sent_as(own(30, "bytes").in_bytes(2)),
                                  Field{"first_gaps", durations, first_gaps}
                                      .means("The time before each of them; 0 for the first")
                                      .sent_as(own(31, "nanoseconds").in_bytes(6)),
                                  Field{"first_directions", numbers, first_directions}
                                      .means("0 for each from the source, and 1 from the responder")
                                      .sent_as(own(32).in_bytes(1)));

constexpr auto geo_fields = group<group_geo, version_2>(
    Field{"src_country", text, country<0>}
        .means("The source's country, as its ISO code")
        .sent_as(ntop(101).in_bytes(2)),
    Field{"dst_country", text, country<1>}
        .means("The destination's")
        .sent_as(ntop(103).in_bytes(2)),
    Field{"src_asn", u32, asn<0>}
        .means("The source's autonomous system; also with `--prefixes`, whose AS wins")
        .also_with(group_prefixes)
        .sent_as(iana(16)),
    Field{"dst_asn", u32, asn<1>}
        .means("The destination's")
        .also_with(group_prefixes)
        .sent_as(iana(17)));

constexpr auto resolved_fields = group<group_names, version_3>(
    Field{"resolved_name", text, resolved_name}
        .means("The name that the client last asked for and got the server's address for, before "
               "the record began: the name asked, not the end of its aliases")
        .sent_as(own(5).in_bytes(v9_text).as(domain)));

constexpr auto reordering_fields = group<group_tcp, version_3>(
    Field{"reordered", u32, of_tcp<&TcpHealth::reordered, 0>}
        .means("The source's segments that bring only new bytes, soon after a later one overtook "
               "them: see [Flows](flows.md#retransmitted-or-reordered)")
        .sent_as(ntop(111)));

constexpr auto rev_reordering_fields = group < group_tcp | group_biflow,
               version_3 > (Field{"rev_reordered", u32, of_tcp<&TcpHealth::reordered, 1>}
                                .means("The responder's")
                                .sent_as(ntop(112).when(has_reverse)));

constexpr auto direction_fields = group<group_direction, version_3>(
    Field{"direction", word, direction}
        .means("Of the source's packets: `out`, `in`, `local` or `transit`, which the own element "
               "has as 1 to 4. Element 61 is 1 for `out`, and else 0")
        .sent_as(iana(61).in_bytes(1).as(Element::Form::number).via(as_flow_direction),
                 own(6).in_bytes(1).as(Element::Form::number)),
    Field{"egress_interface", u32, egress_interface}
        .means("Where the source's packets leave, and the replies come in")
        .sent_as(iana(14)));

constexpr auto prefix_fields = group<group_prefixes, version_3>(
    Field{"src_label", text, label<0>}
        .means("The label of the longest prefix that holds the source")
        .sent_as(own(7).in_bytes(v9_label)),
    Field{"dst_label", text, label<1>}
        .means("The destination's")
        .sent_as(own(8).in_bytes(v9_label)),
    Field{"src_prefix_length", u8, matched_length<0>}
        .means("The length of the source's prefix")
        .sent_as(iana(9).unless(is_ipv6), iana(29).when(is_ipv6)),
    Field{"dst_prefix_length", u8, matched_length<1>}
        .means("The destination's")
        .sent_as(iana(13).unless(is_ipv6), iana(30).when(is_ipv6)));

inline constexpr auto fields = joined(
    default_fields, biflow_fields, network_fields, extra_fields, name_fields, tcp_fields,
    rev_tcp_fields, link_fields, stats_fields, rev_stats_fields, first_packet_fields, geo_fields,
    resolved_fields, reordering_fields, rev_reordering_fields, direction_fields, prefix_fields);

// Default columns have the catalogue's order, whichever groups are on.
static_assert(std::ranges::is_sorted(fields, {}, &Field::since),
              "a new field comes after all released ones, so that their columns keep their places");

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
