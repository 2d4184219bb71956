#include "dataplane/capture/interface.hpp"

#include <linux/if_packet.h>
#include <net/if.h>
#include <net/if_arp.h>
#include <sys/ioctl.h>
#include <sys/socket.h>

#include <algorithm>

namespace flowtab {
namespace {

std::optional<ifreq> ask(const std::string& name, unsigned long question) {
  ifreq request{};
  if (name.size() >= sizeof request.ifr_name) return std::nullopt;
  std::ranges::copy(name, request.ifr_name);
  const Descriptor any(socket(AF_UNIX, SOCK_DGRAM | SOCK_CLOEXEC, 0));
  return ioctl(any.get(), question, &request) == 0 ? std::optional(request) : std::nullopt;
}

}  // namespace

std::optional<unsigned> interface_flags(const std::string& name) {
  const auto answer = ask(name, SIOCGIFFLAGS);
  if (!answer) return std::nullopt;
  return static_cast<unsigned short>(answer->ifr_flags);
}

std::optional<unsigned> interface_mtu(const std::string& name) {
  const auto answer = ask(name, SIOCGIFMTU);
  if (!answer) return std::nullopt;
  return static_cast<unsigned>(answer->ifr_mtu);
}

bool interface_has_ethernet_header(const std::string& name) {
  const auto answer = ask(name, SIOCGIFHWADDR);
  return !answer || answer->ifr_hwaddr.sa_family == ARPHRD_ETHER ||
         answer->ifr_hwaddr.sa_family == ARPHRD_LOOPBACK;
}

Descriptor hold_promiscuous(const std::string& name) {
  Descriptor holder(socket(AF_PACKET, SOCK_RAW | SOCK_CLOEXEC, 0));  // protocol 0 receives nothing
  packet_mreq request{};
  request.mr_ifindex = static_cast<int>(if_nametoindex(name.c_str()));
  request.mr_type = PACKET_MR_PROMISC;
  setsockopt(holder.get(), SOL_PACKET, PACKET_ADD_MEMBERSHIP, &request, sizeof request);
  return holder;
}

}  // namespace flowtab
