#pragma once

#include <linux/if_link.h>

#include <cstdint>
#include <string>
#include <vector>

#include "support/descriptor.hpp"

namespace flowtab {

/// A network interface as rtnetlink(7) describes it.
struct KernelLink {
  unsigned index = 0;
  unsigned flags = 0;  ///< the IFF_ bits
  unsigned master = 0;
  unsigned parent = 0;  ///< or a veth's peer; 0 unless it is in this namespace
  std::string name;
  std::string kind;  ///< such as "bridge"; empty for hardware
  rtnl_link_stats64 counters{};
};

/// The interface with this index if there is one, or all of them for 0. Throws Failure.
std::vector<KernelLink> read_links(unsigned index);

/// The host's own IP addresses, of 4 or 16 bytes. Throws Failure.
std::vector<std::vector<std::uint8_t>> read_addresses();

/// Whether the host routes IPv4 or IPv6.
bool host_routes();

/// Hears of changes to interfaces, and if asked to addresses and forwarding. Throws Failure.
class LinkChanges {
 public:
  explicit LinkChanges(bool with_addresses);

  /// Whether there were any since the last call.
  bool take();

 private:
  Descriptor socket_;
};

}  // namespace flowtab
