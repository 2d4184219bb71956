#pragma once

#include "dataplane/decode/ip_header.hpp"
#include "flowtable/table/choice_table.hpp"

namespace flowtab {

/// The flow of each recent datagram's first fragment, for the later ones, which carry no ports.
/// The oldest goes first when it is full, so what it holds never depends on the hash function.
class FragmentCache {
 public:
  static constexpr std::uint32_t capacity = 1 << 16;

  struct Flow {
    FiveTuple tuple;
    Network network;
    bool decapsulated;  ///< the first fragment has counted the inner packet's bytes already
    bool filtered;
    bool lacks_header;
    std::uint64_t time;
  };

  explicit FragmentCache(flowtable::RandomSource& random)
      : table_(capacity, 2, flowtable::Family::multiply_shift, random) {}

  void remember(const IpHeader& ip, const Network& network, const Flow& flow) {
    const auto key = datagram_key(ip, network);
    std::uint32_t entry = table_.find(key);
    if (entry == Table::none) {
      // A freed entry is the next one taken, so entry numbers go round in order of age.
      if (table_.full()) table_.erase(oldest_++ % capacity);
      entry = table_.insert(key);
    }
    table_[entry].flow = flow;
  }

  /// After a minute the identifier may belong to another datagram (RFC 8200, section 4.5).
  const Flow* recall(const IpHeader& ip, const Network& network, std::uint64_t time) const {
    const std::uint32_t entry = table_.find(datagram_key(ip, network));
    if (entry == Table::none) return nullptr;
    const Flow& flow = table_[entry].flow;
    return std::max(time, flow.time) - std::min(time, flow.time) <= 60 * ns_per_second ? &flow
                                                                                       : nullptr;
  }

 private:
  struct Entry {
    flowtable::Key<ipv6_network_key> key;
    Flow flow;
  };
  using Table = flowtable::ChoiceTable<Entry>;

  // The identifier takes the place of the ports. RFC 8200 leaves the protocol out for IPv6.
  static flowtable::Key<ipv6_network_key> datagram_key(const IpHeader& ip, const Network& network) {
    FiveTuple datagram = ip.tuple;
    datagram.src_port = static_cast<std::uint16_t>(ip.datagram_id >> 16);
    datagram.dst_port = static_cast<std::uint16_t>(ip.datagram_id);
    if (datagram.ipv6) datagram.proto = 44;  // the fragment header's, which IPv4 never carries
    return make_key<ipv6_network_key>(datagram, network);
  }

  Table table_;
  std::uint32_t oldest_ = 0;
};

}  // namespace flowtab
