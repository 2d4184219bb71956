#pragma once

// The same as field_readers.hpp, for the fields of the groups. Side 0 is the source's.

#include "record/field_readers.hpp"

namespace flowtab::readers {

inline bool has(Record record, Group group) {
  return record.details != nullptr && (record.details->groups & group) != 0;
}

template <auto Member>
Value name(Record record, Scratch& /*scratch*/) {
  return has(record, group_names) ? if_any((record.details->names.*Member).view()) : Value{};
}

template <auto Member>
Value named_number(Record record, Scratch& /*scratch*/) {
  return has(record, group_names) ? if_seen(record.details->names.*Member) : Value{};
}

inline Value app(Record record, Scratch& /*scratch*/) {
  if (!has(record, group_names)) return {};
  return if_any(record.details->names.app);
}

inline Value resolved_name(Record record, Scratch& /*scratch*/) {
  return has(record, group_resolved) ? if_any(record.details->resolved_name.view()) : Value{};
}

inline Value dns_rcode(Record record, Scratch& /*scratch*/) {
  const bool known = has(record, group_names) && record.details->names.has_dns_rcode;
  return known ? number(record.details->names.dns_rcode) : Value{};
}

inline Value tls_version(Record record, Scratch& /*scratch*/) {
  constexpr std::array<std::string_view, 5> versions{"ssl3", "1.0", "1.1", "1.2", "1.3"};
  const unsigned version = has(record, group_names) ? record.details->names.tls_version : 0;
  if (version == 0xfeff) return {true, version, "dtls1.0"};
  if (version == 0xfefd) return {true, version, "dtls1.2"};
  if (version == 0xfefc) return {true, version, "dtls1.3"};
  if (version >> 8 == 0x7f || version >> 8 == 0xfb) return {true, version, "1.3"};  // its drafts
  return version - 0x0300 < versions.size() ? Value{true, version, versions[version - 0x0300]}
                                            : Value{};
}

inline bool is_dns(std::string_view app) { return app == "dns"; }
inline bool is_http(std::string_view app) { return app.starts_with("http"); }
inline bool is_ssh(std::string_view app) { return app == "ssh"; }
inline bool has_hellos(std::string_view app) { return !is_dns(app) && !is_http(app); }

/// For an element that holds the names of some protocols only.
template <bool (*Fits)(std::string_view)>
Value only_for(Value value, Record record) {
  return has(record, group_names) && Fits(record.details->names.app) ? value : Value{};
}

template <bool (*Fits)(std::string_view)>
Value not_for(Value value, Record record) {
  return only_for<Fits>(value, record).known ? Value{} : value;
}

template <bool Client>
Value round_trip(Record record, Scratch& /*scratch*/) {
  if (!has(record, group_tcp)) return {};
  const TcpHealth& tcp = record.details->tcp;
  return Client ? Value{tcp.has_client_rtt, tcp.client_rtt}
                : Value{tcp.has_server_rtt, tcp.server_rtt};
}

/// ntop's latency is one way, in milliseconds.
inline Value as_latency(Value value, Record /*record*/) {
  return {value.known, (value.number + 1'000'000) / 2'000'000};
}

template <auto Pair, unsigned Side>
Value of_tcp(Record record, Scratch& /*scratch*/) {
  return has(record, group_tcp) ? number((record.details->tcp.*Pair)[Side]) : Value{};
}

template <unsigned Side>
Value mac_of(Record record, Scratch& /*scratch*/) {
  const bool known = has(record, group_link) && record.details->link.has_macs;
  return known ? bytes(record.details->link.macs[Side].data(), sizeof(Mac)) : Value{};
}

template <auto Member>
Value of_link(Record record, Scratch& /*scratch*/) {
  const bool known = has(record, group_link) && record.details->link.has_sent(0);
  return known ? number((record.details->link.*Member)[0]) : Value{};
}

enum class Moment : std::uint8_t { least, greatest, mean, deviation };

template <auto Series, unsigned Side, Moment Which>
Value moment(Record record, Scratch& /*scratch*/) {
  if (!has(record, group_stats)) return {};
  const Moments& series = (record.details->stats.*Series)[Side];
  if (series.count == 0) return {};
  if (Which <= Moment::greatest)
    return number(Which == Moment::least ? series.least : series.greatest);
  const double scale = Series == &PacketStats::sizes ? 1000 : 1;
  return number(static_cast<std::uint64_t>(
      std::llround(scale * (Which == Moment::mean ? series.mean : series.deviation()))));
}

template <unsigned Side, Moment Which>
constexpr auto size_of = moment<&PacketStats::sizes, Side, Which>;
template <unsigned Side, Moment Which>
constexpr auto gap_of = moment<&PacketStats::gaps, Side, Which>;

template <class Item>
Value first_packets(Record record, Scratch& scratch, Item item) {
  if (!has(record, group_stats)) return {};
  const PacketStats& stats = record.details->stats;
  if (stats.first_count == 0) return {};
  for (unsigned i = 0; i < stats.first_count; ++i) scratch.list[i] = item(stats, i);
  return {true, 0, {}, std::span(scratch.list).first(stats.first_count)};
}

inline Value first_sizes(Record record, Scratch& scratch) {
  return first_packets(record, scratch,
                       [](auto& stats, unsigned i) { return stats.first_sizes[i]; });
}
inline Value first_gaps(Record record, Scratch& scratch) {
  return first_packets(record, scratch,
                       [](auto& stats, unsigned i) { return stats.first_gaps[i]; });
}
inline Value first_directions(Record record, Scratch& scratch) {
  return first_packets(record, scratch,
                       [](auto& stats, unsigned i) { return (stats.first_reverse >> i) & 1; });
}

template <unsigned Side>
Value country(Record record, Scratch& /*scratch*/) {
  return has(record, group_geo) ? if_any(record.details->places[Side].country.view()) : Value{};
}

template <unsigned Side>
Value asn(Record record, Scratch& /*scratch*/) {
  return has(record, group_geo) ? if_seen(record.details->places[Side].asn) : Value{};
}

template <unsigned Side>
Value label(Record record, Scratch& /*scratch*/) {
  return has(record, group_prefixes) ? if_any(record.details->prefixes[Side].label.view())
                                     : Value{};
}

template <unsigned Side>
Value matched_length(Record record, Scratch& /*scratch*/) {
  const bool known = has(record, group_prefixes) && record.details->prefixes[Side].matched;
  return known ? number(record.details->prefixes[Side].length) : Value{};
}

}  // namespace flowtab::readers
