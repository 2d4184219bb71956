#include "monitor/alerts/flood_targets.hpp"

namespace flowtab {
namespace {

struct PrefixLengths {
  unsigned narrowest;
  unsigned widest_sum;  // beyond it, a sum would gather the background noise of many sites
  unsigned widest;
};

constexpr PrefixLengths lengths_for(bool ipv6) {
  return ipv6 ? PrefixLengths{48, 32, 24} : PrefixLengths{24, 16, 8};
}

// No host or narrow prefix adds more than this to the prefix around it, so that one which is near
// its threshold, or a few separate victims, make no flood of the whole.
constexpr double most_from_one = 0.25;

void add_capped(Rates& sum, const Rates& part, double cap) {
  for (std::size_t i = 0; i < sum.size(); ++i) sum[i] += std::min(part[i], cap);
}

double spread_load(std::span<const HostLoad> hosts) {
  Rates sum{};
  for (const HostLoad& host : hosts) add_capped(sum, host.unwanted, most_from_one);
  return greatest(sum);
}

/// What the search of a prefix has found.
struct Coverage {
  Rates unexplained{};  // the load outside its targets
  double covered = 0;   // the part of its addresses that lie in flooded prefixes
  double as_whole = 0;  // its load, if it is itself a target
};

Coverage search_hosts(const Prefix& prefix, std::span<const HostLoad> hosts,
                      std::vector<Prefix>& targets) {
  if (const double load = spread_load(hosts); load >= 1) {
    targets.push_back(prefix);
    return {{}, 1, load};
  }
  Coverage found;
  for (const HostLoad& host : hosts) {
    if (greatest(host.all) >= 1) {
      targets.push_back(host.host);
    } else {
      add_capped(found.unexplained, host.unwanted, most_from_one);
    }
  }
  return found;
}

// A prefix takes the place of the targets inside it if they cover most of it, if the flood of one
// half goes on in the other, or if what they leave unexplained is a flood in itself.
Coverage search_prefix(std::span<const HostLoad> hosts, unsigned length,
                       std::vector<Prefix>& targets) {
  if (hosts.empty()) return {};
  const Prefix& any = hosts.front().host;
  const PrefixLengths lengths = lengths_for(any.ipv6);
  if (length == lengths.narrowest) {
    return search_hosts(Prefix::of(any.network, any.ipv6, length), hosts, targets);
  }
  const auto middle = std::ranges::partition_point(hosts, [&](const HostLoad& each) {
    return (each.host.network[length / 8] & (0x80U >> (length % 8))) == 0;
  });
  const std::size_t earlier = targets.size();
  const std::array halves{search_prefix({hosts.begin(), middle}, length + 1, targets),
                          search_prefix({middle, hosts.end()}, length + 1, targets)};
  Coverage found{{}, (halves[0].covered + halves[1].covered) / 2, 0};
  bool whole = found.covered >= 0.75;
  for (std::size_t i = 0; i < halves.size(); ++i) {
    const Coverage& half = halves[i];
    const double other = greatest(halves[1 - i].unexplained);
    const bool lopsided = 4 * other < greatest(half.unexplained);
    add_capped(found.unexplained, half.unexplained, lopsided ? most_from_one : 1);
    whole |= half.as_whole > 0 && 3 * other >= half.as_whole;
  }
  whole |= length >= lengths.widest_sum && greatest(found.unexplained) >= 1;
  if (!whole) return found;
  targets.resize(earlier);
  targets.push_back(Prefix::of(any.network, any.ipv6, length));
  return {{}, 1, spread_load(hosts)};
}

bool lasts(const Prefix& target, std::span<const HostLoad> hosts) {
  if (hosts.empty()) return false;
  return (target.is_host() ? greatest(hosts.front().all) : spread_load(hosts)) >= lasting_share;
}

}  // namespace

std::vector<Prefix> flood_targets(std::span<const HostLoad> hosts,
                                  std::span<const Prefix> ongoing) {
  std::vector<Prefix> targets;
  for (std::span rest = hosts; !rest.empty();) {
    const Prefix& first = rest.front().host;
    const unsigned length = lengths_for(first.ipv6).widest;
    const std::span some = within(Prefix::of(first.network, first.ipv6, length), rest);
    search_prefix(some, length, targets);
    rest = rest.subspan(some.size());
  }
  for (const Prefix& known : ongoing) {
    if (std::ranges::any_of(targets, [&](const Prefix& each) { return each.contains(known); })) {
      continue;
    }
    const auto inside = [&](const Prefix& each) { return known.contains(each); };
    if (std::erase_if(targets, inside) != 0 || lasts(known, within(known, hosts))) {
      targets.push_back(known);
    }
  }
  return targets;
}

}  // namespace flowtab
