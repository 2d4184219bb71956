#include "audit/trials/rss_spread.hpp"

#include <algorithm>
#include <numeric>

namespace flowtab::audit {

RssSpread RssSpread::with_default_key(unsigned queues) {
  return {"default",
          {0x6d, 0x5a, 0x56, 0xda, 0x25, 0x5b, 0x0e, 0xc2, 0x41, 0x67, 0x25, 0x3d, 0x43, 0xa3,
           0x8f, 0xb0, 0xd0, 0xca, 0x2b, 0xcb, 0xae, 0x7b, 0x30, 0xb4, 0x77, 0xcb, 0x2d, 0xa3,
           0x80, 0x30, 0xf2, 0x0c, 0x6a, 0x42, 0xb7, 0x3b, 0xbe, 0xac, 0x01, 0xfa},
          queues};
}

RssSpread RssSpread::with_symmetric_key(unsigned queues) {
  RssKey key{};
  for (std::size_t i = 0; i < key.size(); ++i) key[i] = i % 2 == 0 ? 0x6d : 0x5a;
  return {"symmetric", key, queues};
}

// Each set input bit adds the 32 key bits that start at its position.
RssSpread::RssSpread(std::string_view key_name, const RssKey& key, unsigned queues)
    : key_name_(key_name), byte_hashes_(key.size() - 4), flows_(queues), packets_(queues) {
  for (std::size_t i = 0; i < byte_hashes_.size(); ++i) {
    const std::uint64_t bits = std::uint64_t{load_be<std::uint32_t>(&key[i])} << 8 | key[i + 4];
    for (unsigned byte = 0; byte < 256; ++byte) {
      for (unsigned bit = 0; bit < 8; ++bit) {
        byte_hashes_[i][byte] ^=
            ((byte >> bit) & 1) * static_cast<std::uint32_t>(bits >> (bit + 1));
      }
    }
  }
}

std::uint32_t RssSpread::hash(const FiveTuple& tuple) const {
  const bool with_ports = tuple.proto == ip_proto::tcp || tuple.proto == ip_proto::udp;
  const auto over = [&](const auto& key) {
    const std::size_t size = key.size - (with_ports ? 1 : 5);  // never the protocol
    std::uint32_t sum = 0;
    for (std::size_t i = 0; i < size; ++i) sum ^= byte_hashes_[i][key.bytes[i]];
    return sum;
  };
  return tuple.ipv6 ? over(make_key<ipv6_key>(tuple)) : over(make_key<ipv4_key>(tuple));
}

void RssSpread::add(const FiveTuple& tuple, std::uint64_t packet_count) {
  const std::size_t queue = hash(tuple) % 128 % flows_.size();
  ++flows_[queue];
  packets_[queue] += packet_count;
}

double imbalance(const std::vector<std::uint64_t>& per_queue) {
  const double total = std::accumulate(per_queue.begin(), per_queue.end(), 0.0);
  return total == 0 ? 1
                    : static_cast<double>(std::ranges::max(per_queue) * per_queue.size()) / total;
}

}  // namespace flowtab::audit
