#include "audit/trials/rss_spread.hpp"

#include <algorithm>
#include <numeric>

#include "dataplane/capture/rss_key.hpp"

namespace flowtab::audit {

RssKey probe_rss_key() {
  RssKey key{};
  std::copy_n(symmetric_rss_key.begin(), key.size(), key.begin());
  return key;
}

// Each set input bit adds the 32 key bits that start at its position.
RssSpread::RssSpread(std::string_view key_name, const RssKey& key, unsigned queues, bool with_ports)
    : key_name_(key_name),
      with_ports_(with_ports),
      byte_hashes_(key.size() - 4),
      flows_(queues),
      packets_(queues) {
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
  const bool with_ports =
      with_ports_ && (tuple.proto == ip_proto::tcp || tuple.proto == ip_proto::udp);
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
