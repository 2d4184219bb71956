#include "dataplane/capture/dpdk/kernel_side.hpp"

#include <linux/ethtool.h>
#include <linux/if_packet.h>
#include <linux/if_xdp.h>
#include <linux/sockios.h>
#include <net/if.h>
#include <sys/ioctl.h>
#include <sys/socket.h>

#include <algorithm>
#include <filesystem>
#include <fstream>

#include "support/descriptor.hpp"

namespace flowtab {
namespace {

// All zeros if the socket does not have it.
template <class Value>
Value option_of_socket(int socket, int level, int name) {
  Value value{};
  socklen_t size = sizeof value;
  return getsockopt(socket, level, name, &value, &size) == 0 ? value : Value{};
}

// The drivers keep their descriptors to themselves.
std::vector<int> own_sockets(int family) {
  std::vector<int> sockets;
  std::error_code ignored;
  for (const auto& entry : std::filesystem::directory_iterator("/proc/self/fd", ignored)) {
    const int socket = std::stoi(entry.path().filename());
    if (option_of_socket<int>(socket, SOL_SOCKET, SO_DOMAIN) == family) sockets.push_back(socket);
  }
  std::ranges::sort(sockets);
  return sockets;
}

// Of a packet socket. The kernel makes it -1 when the interface goes.
int bound_index(int socket) {
  sockaddr_ll address{};
  socklen_t size = sizeof address;
  const bool told = getsockname(socket, reinterpret_cast<sockaddr*>(&address), &size) == 0;
  return told && address.sll_family == AF_PACKET ? address.sll_ifindex : 0;
}

std::vector<int> packet_sockets_on(unsigned index) {
  std::vector<int> sockets = own_sockets(AF_PACKET);
  std::erase_if(sockets,
                [&](int socket) { return bound_index(socket) != static_cast<int>(index); });
  return sockets;
}

// /sys may show another network namespace, so the interface's index must agree.
unsigned receive_queues_in_sysfs(const std::string& interface) {
  const std::filesystem::path folder = "/sys/class/net/" + interface;
  unsigned index = 0;
  std::ifstream(folder / "ifindex") >> index;
  if (index != if_nametoindex(interface.c_str())) return 0;
  unsigned queues = 0;
  std::error_code ignored;
  for (const auto& entry : std::filesystem::directory_iterator(folder / "queues", ignored)) {
    if (entry.path().filename().string().starts_with("rx-")) ++queues;
  }
  return queues;
}

}  // namespace

ReceiveQueues receive_queues_of(const std::string& interface) {
  ethtool_channels channels{};
  channels.cmd = ETHTOOL_GCHANNELS;
  ifreq request{};
  interface.copy(request.ifr_name, sizeof request.ifr_name - 1);
  request.ifr_data = reinterpret_cast<char*>(&channels);
  const Descriptor any(socket(AF_UNIX, SOCK_DGRAM | SOCK_CLOEXEC, 0));
  const bool told = ioctl(any.get(), SIOCETHTOOL, &request) == 0;
  const unsigned all =
      told ? channels.combined_count + channels.rx_count : receive_queues_in_sysfs(interface);
  return {std::max(all, 1U), channels.combined_count};
}

FeedingInterfaces::FeedingInterfaces(const std::vector<std::string>& names) {
  for (const std::string& name : names) {
    const unsigned index = if_nametoindex(name.c_str());
    if (index == 0 || std::ranges::count(interfaces_, index, &Interface::index) != 0) continue;
    interfaces_.push_back({name, index, packet_sockets_on(index)});
  }
  read(0, false);
}

void FeedingInterfaces::read(std::uint64_t unclaimed, bool is_last) {
  std::vector<KernelLink> links;
  up_ = true;
  for (Interface& interface : interfaces_) {
    const std::vector<KernelLink> found = read_links(interface.index);
    interface.exists = !found.empty();
    up_ &= interface.exists && (found.front().flags & IFF_RUNNING) != 0;
    links.insert(links.end(), found.begin(), found.end());
  }
  const auto now = std::chrono::steady_clock::now();
  if (now < next_count_ && !is_last) return;
  next_count_ = now + std::chrono::seconds(1);
  drops_.read(links, unclaimed);
}

// One that has been to another namespace and back may have its old index.
std::optional<std::string> FeedingInterfaces::lost() const {
  const auto is_unbound = [](int socket) { return bound_index(socket) == -1; };
  for (const Interface& interface : interfaces_) {
    if (!interface.exists || std::ranges::any_of(interface.packet_sockets, is_unbound)) {
      return interface.name;
    }
  }
  return std::nullopt;
}

std::vector<int> xdp_sockets() { return own_sockets(AF_XDP); }

std::uint64_t xdp_drops(const std::vector<int>& sockets) {
  std::uint64_t drops = 0;
  for (const int socket : sockets) {
    const auto counts = option_of_socket<xdp_statistics>(socket, SOL_XDP, XDP_STATISTICS);
    drops += counts.rx_dropped + counts.rx_ring_full;
  }
  return drops;
}

// The driver's rings are of version 2, and those of --iface and libpcap of version 3.
std::vector<int> af_packet_sockets(const std::string& interface) {
  std::vector<int> sockets = packet_sockets_on(if_nametoindex(interface.c_str()));
  std::erase_if(sockets, [](int socket) {
    return option_of_socket<int>(socket, SOL_PACKET, PACKET_VERSION) != TPACKET_V2;
  });
  return sockets;
}

std::uint64_t take_af_packet_drops(const std::vector<int>& sockets) {
  std::uint64_t drops = 0;
  for (const int socket : sockets) {
    drops += option_of_socket<tpacket_stats>(socket, SOL_PACKET, PACKET_STATISTICS).tp_drops;
  }
  return drops;
}

}  // namespace flowtab
