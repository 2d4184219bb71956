#pragma once

// The fixed functions of switches, NICs, kernels and rte_hash, bit for bit.

#include <span>

#include "audit/judge/request.hpp"
#include "audit/trials/rss_spread.hpp"

namespace flowtab::audit {

/// What a hash reads of a flow: the chosen fields, in the key's order and in network byte order.
struct HashInput {
  flowtable::Key<ipv6_key> padded{};  ///< with zeros
  std::size_t size = 0;

  std::span<const std::uint8_t> bytes() const { return {padded.bytes.data(), size}; }
};

/// Bob Jenkins's lookup3, which Linux and DPDK call jhash.
std::uint32_t jhash(std::span<const std::uint8_t> bytes, std::uint32_t initial);

class DeployedHash {
 public:
  DeployedHash(const JudgeRequest& request, const RssKey& key);

  HashInput input(const FiveTuple& tuple) const;
  std::uint32_t operator()(const HashInput& input) const;

 private:
  JudgeRequest request_;
  RssSpread toeplitz_;
};

}  // namespace flowtab::audit
