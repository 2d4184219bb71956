#pragma once

// Which hosts and prefixes explain the load on each host.

#include <span>
#include <vector>

#include "monitor/alerts/alert.hpp"

namespace flowtab {

/// In shares of the host's thresholds.
struct HostLoad {
  Prefix host;
  Rates all{};
  Rates unwanted{};  ///< the part that counts towards a prefix
};

/// Half of a threshold keeps an alert going, so that traffic near it does not raise many.
constexpr double lasting_share = 0.5;

inline double greatest(const Rates& shares) { return std::ranges::max(shares); }

/// The narrowest targets that are flooded, none inside another. `hosts` is in order of address.
/// One that is `ongoing` stays while it has its `lasting_share`, and may widen but never narrows.
std::vector<Prefix> flood_targets(std::span<const HostLoad> hosts, std::span<const Prefix> ongoing);

/// The items whose `host` lies in the prefix, from some in order of address.
template <class Item>
std::span<const Item> within(const Prefix& prefix, std::span<const Item> items) {
  const Prefix lowest = Prefix::host(prefix.network, prefix.ipv6);
  const auto first = std::ranges::lower_bound(items, lowest, {}, &Item::host);
  const auto inside = [&](const Item& item) { return prefix.contains(item.host); };
  return {first, std::partition_point(first, items.end(), inside)};
}

}  // namespace flowtab
