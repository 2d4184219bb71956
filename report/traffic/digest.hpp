#pragma once

#include "dataplane/meter/service_ports.hpp"
#include "dataplane/meter/timeline.hpp"
#include "record/flow_details.hpp"
#include "record/flow_record.hpp"
#include "support/heavy_hitters.hpp"

namespace flowtab::report {

struct Volume {
  std::uint64_t bytes = 0;
  std::uint64_t packets = 0;
  std::uint64_t flows = 0;
  /// Into and out of the site; for a label, to and from its addresses.
  std::uint64_t in_bytes = 0;
  std::uint64_t out_bytes = 0;

  std::uint64_t weight() const { return bytes; }
  Volume& operator+=(const Volume& other) {
    bytes += other.bytes;
    packets += other.packets;
    flows += other.flows;
    in_bytes += other.in_bytes;
    out_bytes += other.out_bytes;
    return *this;
  }
};

template <class Key>
using TopByBytes = HeavyHitters<Key, Volume>;

/// All of a record, with the way back counted the other way.
inline Volume volume_of(const FlowRecord& record) {
  const auto going = [&](Direction way) {
    if (record.direction == way) return record.bytes;
    return record.direction == reversed(way) ? record.rev_bytes : 0;
  };
  return {record.all_bytes(), record.all_packets(),
          record.stage == Stage::later_part ? 0 : record.flows(), going(Direction::in),
          going(Direction::out)};
}

/// Stands for a label in a Host, which stays small that way. 0 is none.
inline std::uint64_t label_hash(std::string_view label) {
  return label.empty() ? 0 : std::hash<std::string_view>{}(label);
}

struct Host {
  Address address;
  std::uint64_t label;  ///< its hash; the text is among the digest's labels
  std::uint32_t asn;
  std::array<char, 3> country;
  bool ipv6;
};

struct HostPair {
  std::array<Address, 2> ends;
  bool ipv6;
};

struct Service {
  std::uint16_t proto;
  std::uint16_t port;  ///< or ICMP's type
};

/// A one-way record does not say which end serves; where the ports do not either, the lower does.
inline Service service_of(const FlowRecord& record, bool biflow) {
  const FiveTuple& tuple = record.tuple;
  if (ip_proto::is_icmp(tuple.proto)) {
    return {tuple.proto, static_cast<std::uint16_t>(tuple.dst_port >> 8)};
  }
  const bool source_serves = is_service_port(tuple.src_port) != is_service_port(tuple.dst_port)
                                 ? is_service_port(tuple.src_port)
                                 : tuple.src_port < tuple.dst_port;
  return {tuple.proto,
          source_serves && !biflow && record.merged_flows == 0 ? tuple.src_port : tuple.dst_port};
}

constexpr std::size_t decade_classes = 8;

/// Counts in classes that grow tenfold, the first of which ends at `First`.
template <std::uint64_t First>
struct Decades {
  std::array<std::uint64_t, decade_classes> counts{};

  static std::uint8_t class_of(std::uint64_t value) {
    std::uint8_t i = 0;
    for (std::uint64_t end = First; value >= end && i + 1U < decade_classes; end *= 10) ++i;
    return i;
  }

  void add(std::uint64_t value) { ++counts[class_of(value)]; }
  void add(const Decades& other) {
    for (std::size_t i = 0; i < counts.size(); ++i) counts[i] += other.counts[i];
  }
};

using RoundTrips = Decades<10'000>;

/// What the pages say of any number of records, in bounded memory. Only the rankings are sketches.
struct Digest {
  /// Each ranking is exact up to this many keys.
  explicit Digest(std::size_t keys)
      : hosts(keys),
        conversations(keys),
        services(keys),
        names(keys),
        countries(1024),  // two letters make 676 codes
        networks(keys),
        labels(keys) {}

  /// Traffic comes from whole records and from parts, and the classes of flows from records.
  void add(Records records, bool biflow);
  void add(const Digest& other);

  Volume total;
  std::uint64_t ipv6_bytes = 0;
  std::uint64_t first_time = UINT64_MAX;
  std::uint64_t last_time = 0;
  std::array<Volume, 256> protocols{};
  TopByBytes<Host> hosts;
  TopByBytes<HostPair> conversations;
  TopByBytes<Service> services;
  TopByBytes<ShortText<254>> names;
  TopByBytes<std::array<char, 3>> countries;
  TopByBytes<std::uint32_t> networks;
  TopByBytes<decltype(PrefixFacts::label)> labels;
  Decades<100> sizes;          ///< bytes
  Decades<100'000> durations;  ///< nanoseconds, as are the round trips
  RoundTrips client_round_trips;
  RoundTrips server_round_trips;
  Timeline starts;  ///< of the records
};

}  // namespace flowtab::report
