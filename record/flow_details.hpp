#pragma once

// What the field groups add to a record. In each pair, 0 is the source's side and 1 the other.

#include <algorithm>
#include <array>
#include <cmath>
#include <cstdint>
#include <string_view>

namespace flowtab {

/// Sets of fields, as bits. The first four need nothing of the meter.
enum Group : std::uint16_t {
  group_default = 1,
  group_biflow = 2,
  group_networks = 4,
  group_extra = 8,  ///< only by name
  group_names = 16,
  group_tcp = 32,
  group_link = 64,
  group_stats = 128,
  group_geo = 256,
  group_resolved = 512,    ///< only in FlowDetails::groups: its field belongs to `names`
  group_direction = 1024,  ///< in the record itself, so that sums have it too
  group_prefixes = 2048,
  group_first_frame = 4096,  ///< only in FlowDetails::groups, and no field shows it
};
constexpr unsigned metered_groups = group_names | group_tcp | group_link | group_stats;
constexpr unsigned detail_groups = metered_groups | group_geo | group_prefixes;
/// Every output has these only in a run that fills them.
constexpr unsigned optional_groups = detail_groups | group_direction;

template <std::size_t Capacity>
struct ShortText {
  static_assert(Capacity < 255, "IPFIX gives longer text another header");
  static constexpr std::size_t capacity = Capacity;

  std::uint8_t size;
  std::array<char, Capacity> bytes;

  std::string_view view() const { return {bytes.data(), size}; }
  bool empty() const { return size == 0; }
  void assign(std::string_view text) {
    size = static_cast<std::uint8_t>(std::min(text.size(), Capacity));
    std::copy_n(text.begin(), size, bytes.begin());
  }
};

constexpr std::size_t longest_app = 12;

/// All text here is printable ASCII. A number that was not seen is 0.
struct Names {
  std::uint8_t protocol;  ///< the inspector's number for `app`
  bool has_dns_rcode;
  bool server_chose_version;
  std::uint16_t dns_rcode;
  std::uint16_t dns_type;
  std::uint16_t tls_version;
  std::uint16_t http_status;
  ShortText<254> server_name;
  ShortText<31> alpn;
  ShortText<32> ja3;
  ShortText<36> ja4;
  ShortText<15> http_method;
  ShortText<191> software;
  std::string_view app;  ///< of static storage

  void clear() {
    has_dns_rcode = server_chose_version = false;
    dns_type = tls_version = http_status = protocol = 0;
    server_name.size = alpn.size = ja3.size = ja4.size = http_method.size = software.size = 0;
  }
};

struct TcpHealth {
  bool has_client_rtt;
  bool has_server_rtt;
  std::uint64_t client_rtt;  ///< nanoseconds
  std::uint64_t server_rtt;
  std::array<std::uint32_t, 2> retransmits;
  std::array<std::uint32_t, 2> reordered;
};

using Mac = std::array<std::uint8_t, 6>;

struct LinkFacts {
  bool has_macs;
  std::array<Mac, 2> macs;
  std::array<std::uint8_t, 2> tos;
  std::array<std::uint8_t, 2> min_ttl;
  std::array<std::uint8_t, 2> max_ttl;

  bool has_sent(unsigned side) const { return min_ttl[side] <= max_ttl[side]; }
};

/// The range, mean and deviation of a series.
struct Moments {
  std::uint64_t count;
  std::uint64_t least;
  std::uint64_t greatest;
  double mean;
  double squares;  ///< the sum of the squared distances from the mean

  /// Of a sample, as nfstream and CICFlowMeter have it.
  double deviation() const {
    return count < 2 ? 0 : std::sqrt(squares / static_cast<double>(count - 1));
  }
};

struct PacketStats {
  static constexpr std::size_t first_packets = 30;

  std::array<Moments, 2> sizes;
  std::array<Moments, 2> gaps;
  std::uint32_t first_count;    ///< 0 if their order is not known
  std::uint32_t first_reverse;  ///< a bit for each of the first packets
  std::array<std::uint32_t, first_packets> first_sizes;
  std::array<std::uint64_t, first_packets> first_gaps;
};

struct Place {
  ShortText<2> country;
  std::uint32_t asn;
};

/// Of an address's longest match in --prefixes. The AS is in its Place.
struct PrefixFacts {
  bool matched;
  std::uint8_t length;
  ShortText<127> label;  ///< UTF-8 with no control character
};

struct FlowDetails {
  unsigned groups;  ///< which of the members below hold anything
  /// The meter's clock at the record's last packet. With `names`, every record but a sum has it.
  std::int64_t last_clock;
  std::uint64_t first_frame;  ///< the place in the stream of the packet that began the record
  std::array<Place, 2> places;
  LinkFacts link;
  TcpHealth tcp;
  Names names;
  ShortText<254> resolved_name;
  PacketStats stats;
  std::array<PrefixFacts, 2> prefixes;

  /// Copies only what is in use.
  void copy_from(const FlowDetails& other) {
    groups = other.groups;
    last_clock = other.last_clock;
    first_frame = other.first_frame;
    places = other.places;
    link = other.link;
    tcp = other.tcp;
    if ((groups & group_names) != 0) names = other.names;
    if ((groups & group_resolved) != 0) resolved_name.assign(other.resolved_name.view());
    if ((groups & group_stats) != 0) stats = other.stats;
    if ((groups & group_prefixes) != 0) prefixes = other.prefixes;
  }

  /// Makes the other side the source's.
  void turn_round() {
    const auto turn = [](auto&... pair) { (std::swap(pair[0], pair[1]), ...); };
    if ((groups & group_geo) != 0) turn(places);
    if ((groups & group_prefixes) != 0) turn(prefixes);
    if ((groups & group_link) != 0) turn(link.macs, link.tos, link.min_ttl, link.max_ttl);
    if ((groups & group_tcp) != 0) turn(tcp.retransmits, tcp.reordered);
    if ((groups & group_stats) != 0) {
      turn(stats.sizes, stats.gaps);
      stats.first_reverse = ~stats.first_reverse;
    }
  }
};

}  // namespace flowtab
