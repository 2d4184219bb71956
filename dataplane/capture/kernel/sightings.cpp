#include "dataplane/capture/kernel/sightings.hpp"

#include <net/if.h>

#include <algorithm>
#include <array>
#include <set>
#include <string_view>

namespace flowtab {
namespace {

// Those that only pass on the packets of other interfaces in this namespace. A tunnel is not one:
// what it carries and what carries it are different packets.
std::set<unsigned> upper_links(std::span<const KernelLink> links) {
  constexpr std::array<std::string_view, 6> masters{"bridge", "bond",        "team",
                                                    "vrf",    "openvswitch", "ifb"};
  constexpr std::array<std::string_view, 5> children{"vlan", "macvlan", "macvtap", "ipvlan",
                                                     "ipvtap"};
  std::set<unsigned> nics;
  for (const KernelLink& link : links) {
    if (link.kind.empty()) nics.insert(link.index);
  }
  std::set<unsigned> uppers;
  for (const KernelLink& link : links) {
    // Hyper-V's NIC is the master of a virtual function, whose packets it sees beside its own.
    if (link.master != 0) uppers.insert(nics.contains(link.master) ? link.index : link.master);
    if (std::ranges::count(masters, link.kind) != 0 ||
        (link.parent != 0 && std::ranges::count(children, link.kind) != 0)) {
      uppers.insert(link.index);
    }
  }
  return uppers;
}

}  // namespace

std::vector<LinkSighting> repeated_sightings(std::span<const KernelLink> links) {
  const std::set<unsigned> uppers = upper_links(links);
  // A bridge copies the host's broadcasts to every port, so they count at the bridge. That needs
  // ports with nothing below them, where they would be seen again.
  std::set<unsigned> flooding;
  std::set<unsigned> up;
  for (const KernelLink& link : links) {
    if (link.kind == "bridge") flooding.insert(link.index);
    if ((link.flags & IFF_UP) != 0) up.insert(link.index);
  }
  for (const KernelLink& link : links) {
    if (uppers.contains(link.index)) flooding.erase(link.master);
  }

  std::vector<LinkSighting> repeats;
  for (const KernelLink& link : links) {
    const bool upper = uppers.contains(link.index);
    const bool repeats_out = upper || (link.flags & IFF_LOOPBACK) != 0;
    // A peer that is down may be about to move into a container, whose first packets must count.
    const bool from_own_peer = link.kind == "veth" && up.contains(link.parent);
    if (upper || from_own_peer) repeats.push_back({link.index, Passage::in});
    if (repeats_out) repeats.push_back({link.index, Passage::out});
    if ((repeats_out && !flooding.contains(link.index)) || flooding.contains(link.master)) {
      repeats.push_back({link.index, Passage::out_to_group});
    }
  }
  return repeats;
}

}  // namespace flowtab
