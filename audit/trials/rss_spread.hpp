#pragma once

#include <string_view>
#include <vector>

#include "dataplane/decode/five_tuple.hpp"

namespace flowtab::audit {

using RssKey = std::array<std::uint8_t, 40>;

/// How a NIC's Toeplitz hash would share flows among queues: over addresses, and TCP or UDP ports,
/// through a 128-entry table that lists the queues in turn.
class RssSpread {
 public:
  /// Microsoft's sample key, which many drivers use unless told otherwise.
  static RssSpread with_default_key(unsigned queues);
  /// 0x6d5a repeated, which gives both directions one hash, of only 16 useful bits.
  static RssSpread with_symmetric_key(unsigned queues);

  std::uint32_t hash(const FiveTuple& tuple) const;
  void add(const FiveTuple& tuple, std::uint64_t packet_count);

  std::string_view key_name() const { return key_name_; }
  const std::vector<std::uint64_t>& flows() const { return flows_; }
  const std::vector<std::uint64_t>& packets() const { return packets_; }

 private:
  RssSpread(std::string_view key_name, const RssKey& key, unsigned queues);

  std::string_view key_name_;
  std::vector<std::array<std::uint32_t, 256>> byte_hashes_;
  std::vector<std::uint64_t> flows_;
  std::vector<std::uint64_t> packets_;
};

/// The busiest queue's count over the mean: 1 is even.
double imbalance(const std::vector<std::uint64_t>& per_queue);

}  // namespace flowtab::audit
