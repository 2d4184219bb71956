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
#include <sstream>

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

InterfaceLosses::InterfaceLosses(const std::vector<std::string>& names) {
  for (const std::string& name : names) interfaces_.try_emplace(name);
  at_start_ = since_boot();
}

Losses InterfaceLosses::read() {
  const Losses now = since_boot();
  return {now.dropped - at_start_.dropped, now.errors - at_start_.errors};
}

Losses InterfaceLosses::since_boot() {
  if (interfaces_.empty()) return {};
  std::ifstream table("/proc/self/net/dev");
  for (std::string line; std::getline(table, line);) {
    std::ranges::replace(line, ':', ' ');
    std::string name;
    std::uint64_t skipped = 0;
    Losses now;
    if (!(std::istringstream(line) >> name >> skipped >> skipped >> now.errors >> now.dropped))
      continue;
    if (const auto found = interfaces_.find(name); found != interfaces_.end()) {
      Counts& counts = found->second;
      counts.last = {counts.dropped.update(now.dropped), counts.errors.update(now.errors)};
    }
  }
  Losses all;
  for (const auto& [name, counts] : interfaces_) {
    all.dropped += counts.last.dropped;
    all.errors += counts.last.errors;
  }
  return all;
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
  const auto index = static_cast<int>(if_nametoindex(interface.c_str()));
  std::vector<int> sockets = own_sockets(AF_PACKET);
  std::erase_if(sockets, [&](int socket) {
    sockaddr_ll address{};
    socklen_t size = sizeof address;
    return getsockname(socket, reinterpret_cast<sockaddr*>(&address), &size) != 0 ||
           address.sll_ifindex != index ||
           option_of_socket<int>(socket, SOL_PACKET, PACKET_VERSION) != TPACKET_V2;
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
