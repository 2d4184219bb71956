#pragma once

// Every field of a record, once. CSV, JSON, IPFIX, NetFlow v9, ClickHouse's rows and schema, and
// the manual's table are all made from this list. After a change, run scripts/generate.

#include <string>
#include <vector>

#include "dataplane/record/field_readers.hpp"

namespace flowtab {
namespace readers {

using R = FlowRecord;
using enum Type;
using enum Registry;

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

    Field{"interface", u32, group_link, plain<&R::interface>, {{{.id = 10, .bytes = 4, .always = true}}},
          "Where the first packet came in: see `--ingress-interface`. IPFIX and NetFlow always have it"},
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
