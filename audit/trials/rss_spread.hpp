#pragma once

#include <string_view>
#include <vector>

#include "record/five_tuple.hpp"

namespace flowtab::audit {

using RssKey = std::array<std::uint8_t, 40>;

/// Microsoft's sample key, which many drivers use unless told otherwise.
constexpr RssKey default_rss_key{0x6d, 0x5a, 0x56, 0xda, 0x25, 0x5b, 0x0e, 0xc2, 0x41, 0x67,
                                 0x25, 0x3d, 0x43, 0xa3, 0x8f, 0xb0, 0xd0, 0xca, 0x2b, 0xcb,
                                 0xae, 0x7b, 0x30, 0xb4, 0x77, 0xcb, 0x2d, 0xa3, 0x80, 0x30,
                                 0xf2, 0x0c, 0x6a, 0x42, 0xb7, 0x3b, 0xbe, 0xac, 0x01, 0xfa};

/// As much of the key that the probe gives a NIC as a hash can read.
RssKey probe_rss_key();

/// How a NIC's Toeplitz hash would share flows among queues: over addresses, and perhaps TCP or UDP
/// ports, through a 128-entry table that lists the queues in turn.
class RssSpread {
 public:
  RssSpread(std::string_view key_name, const RssKey& key, unsigned queues, bool with_ports);

  std::uint32_t hash(const FiveTuple& tuple) const;
  void add(const FiveTuple& tuple, std::uint64_t packet_count);

  std::string_view key_name() const { return key_name_; }
  std::string_view fields() const { return with_ports_ ? "addresses and ports" : "addresses"; }
  const std::vector<std::uint64_t>& flows() const { return flows_; }
  const std::vector<std::uint64_t>& packets() const { return packets_; }

 private:
  std::string_view key_name_;
  bool with_ports_;
  std::vector<std::array<std::uint32_t, 256>> byte_hashes_;
  std::vector<std::uint64_t> flows_;
  std::vector<std::uint64_t> packets_;
};

/// The busiest queue's count over the mean: 1 is even.
double imbalance(const std::vector<std::uint64_t>& per_queue);

}  // namespace flowtab::audit
