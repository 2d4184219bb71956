#pragma once

// How the catalogue reads each field from a record, and converts it for an element.

#include "record/community_id.hpp"
#include "record/field.hpp"

namespace flowtab::readers {

using Record = const FlowRecord&;

inline Value number(std::uint64_t value) { return {true, value}; }
inline Value if_seen(std::uint64_t value) { return {value != 0, value}; }
inline Value if_any(std::string_view value) { return {!value.empty(), 0, value}; }
inline Value bytes(const std::uint8_t* data, std::size_t size) {
  return if_any({reinterpret_cast<const char*>(data), size});
}

template <auto Member>
Value plain(Record record, Scratch& /*scratch*/) {
  return number(static_cast<std::uint64_t>(record.*Member));
}

template <auto Member>
Value of_key(Record record, Scratch& /*scratch*/) {
  return number(record.tuple.*Member);
}

template <auto Member>
Value address_of(Record record, Scratch& /*scratch*/) {
  return bytes((record.tuple.*Member).data(), record.tuple.address_size());
}

inline Value one(Record /*record*/, Scratch& /*scratch*/) { return number(1); }
inline Value flows(Record record, Scratch& /*scratch*/) { return number(record.flows()); }

inline Value end_reason(Record record, Scratch& /*scratch*/) {
  return number(static_cast<std::uint64_t>(record.end_reason));
}
inline Value returning(Record record, Scratch& /*scratch*/) {
  return number(record.returning ? 1 : 0);
}

inline Value direction(Record record, Scratch& /*scratch*/) {
  const auto code = static_cast<std::size_t>(record.direction);
  return {code != 0, code, direction_names[code]};
}
inline Value egress_interface(Record record, Scratch& /*scratch*/) {
  return if_seen(record.egress_interface);
}

/// IANA's flowDirection knows only 0 for ingress and 1 for egress.
inline Value as_flow_direction(Value /*value*/, Record record) {
  return number(record.direction == Direction::out ? 1 : 0);
}

inline Value community_id(Record record, Scratch& scratch) {
  const std::uint8_t* end = put_community_id(scratch.text.data(), record.tuple);
  return bytes(scratch.text.data(), static_cast<std::size_t>(end - scratch.text.data()));
}

inline Value in_milliseconds(Value value, Record /*record*/) {
  return number(value.number / 1'000'000);
}

/// RFC 7011, 6.1.9 and 6.1.10: seconds since 1900 in 32 bits that wrap, then a binary fraction, of
/// which microseconds use only 21 bits. It is rounded up, since most readers round down.
template <std::uint64_t TicksPerSecond, unsigned FractionBits>
Value in_ntp_format(Value value, Record /*record*/) {
  constexpr std::uint64_t nanoseconds = 1'000'000'000;
  constexpr std::uint64_t from_1900_to_1970 = 2'208'988'800;
  const std::uint64_t ticks = value.number % nanoseconds / (nanoseconds / TicksPerSecond);
  const std::uint64_t fraction = ((ticks << FractionBits) + TicksPerSecond - 1) / TicksPerSecond;
  return number((((value.number / nanoseconds) + from_1900_to_1970) << 32) |
                (fraction << (32 - FractionBits)));
}
constexpr auto in_microseconds = in_ntp_format<1'000'000, 21>;
constexpr auto in_nanoseconds = in_ntp_format<1'000'000'000, 32>;

template <unsigned Side>
Value as_prefix_length(Value address, Record record) {
  return number((8 * address.text.size()) - record.masked_bits[Side]);
}

/// A sum is the result of a lack of resources, as an eviction is.
inline Value as_flow_end_reason(Value value, Record /*record*/) {
  return number(std::min<std::uint64_t>(value.number + 1, meter_end_reasons));
}

/// IANA's registry names two types for the top byte. NVGRE's subnet is 24 bits of the GRE key.
inline Value as_segment_id(Value value, Record record) {
  if (record.tunnel_kind == TunnelKind::vxlan) return number((1ULL << 56) | value.number);
  if (record.tunnel_kind == TunnelKind::nvgre) return number((2ULL << 56) | (value.number >> 8));
  return value;
}

}  // namespace flowtab::readers
