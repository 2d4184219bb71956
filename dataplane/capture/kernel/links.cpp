#include "dataplane/capture/kernel/links.hpp"

#include <linux/rtnetlink.h>
#include <sys/socket.h>

#include <algorithm>
#include <cerrno>
#include <cstring>
#include <fstream>
#include <span>

#include "support/errors.hpp"

namespace flowtab {
namespace {

using NetlinkBytes = std::span<const std::uint8_t>;

[[noreturn]] void fail_netlink() {
  throw Failure("cannot ask the kernel about interfaces: " + error_text() +
                "; allow flowtab AF_NETLINK sockets");
}

// Structures grow with the kernel's version, so what is missing is 0.
template <class Value>
Value netlink_value(NetlinkBytes bytes) {
  Value value{};
  std::memcpy(&value, bytes.data(), std::min(sizeof value, bytes.size()));
  return value;
}

std::string netlink_text(NetlinkBytes bytes) {
  return {bytes.begin(), std::ranges::find(bytes, 0)};
}

NetlinkBytes after_padded(NetlinkBytes bytes, std::size_t size) {
  return bytes.subspan(std::min((size + 3) / 4 * 4, bytes.size()));
}

template <class Visit>
void for_each_attribute(NetlinkBytes bytes, Visit visit) {
  while (bytes.size() >= sizeof(rtattr)) {
    const auto header = netlink_value<rtattr>(bytes);
    if (header.rta_len < sizeof header || header.rta_len > bytes.size()) return;
    visit(header.rta_type & NLA_TYPE_MASK, bytes.first(header.rta_len).subspan(sizeof header));
    bytes = after_padded(bytes, header.rta_len);
  }
}

template <class Body, class Visit>
void ask_netlink(std::uint16_t question, const Body& body, bool all, Visit visit) {
  const Descriptor route(socket(AF_NETLINK, SOCK_RAW | SOCK_CLOEXEC, NETLINK_ROUTE));
  const auto flags = static_cast<std::uint16_t>(NLM_F_REQUEST | (all ? NLM_F_DUMP : NLM_F_ACK));
  const struct {
    nlmsghdr header;
    Body body;
  } request{{sizeof(nlmsghdr) + sizeof(Body), question, flags, 1, 0}, body};
  if (!route || send(route.get(), &request, sizeof request, 0) < 0) fail_netlink();
  std::vector<std::uint8_t> buffer(std::size_t{64} << 10);
  for (;;) {
    const ssize_t size = recv(route.get(), buffer.data(), buffer.size(), 0);
    if (size < 0 && errno == EINTR) continue;
    if (size <= 0) fail_netlink();
    for (NetlinkBytes rest(buffer.data(), static_cast<std::size_t>(size)); !rest.empty();) {
      const auto header = netlink_value<nlmsghdr>(rest);
      if (header.nlmsg_type == NLMSG_DONE || header.nlmsg_type == NLMSG_ERROR ||
          header.nlmsg_len < sizeof request || header.nlmsg_len > rest.size()) {
        return;
      }
      const NetlinkBytes message = rest.first(header.nlmsg_len).subspan(sizeof header);
      visit(netlink_value<Body>(message), message.subspan(sizeof(Body)));
      rest = after_padded(rest, header.nlmsg_len);
    }
  }
}

KernelLink parse_link(const ifinfomsg& header, NetlinkBytes attributes) {
  KernelLink link;
  link.index = static_cast<unsigned>(header.ifi_index);
  link.flags = header.ifi_flags;
  bool parent_is_elsewhere = false;
  for_each_attribute(attributes, [&](int type, NetlinkBytes value) {
    if (type == IFLA_IFNAME) link.name = netlink_text(value);
    if (type == IFLA_MASTER) link.master = netlink_value<unsigned>(value);
    if (type == IFLA_LINK) link.parent = netlink_value<unsigned>(value);
    if (type == IFLA_LINK_NETNSID) parent_is_elsewhere = true;
    if (type == IFLA_STATS64) link.counters = netlink_value<rtnl_link_stats64>(value);
    if (type != IFLA_LINKINFO) return;
    for_each_attribute(value, [&](int part, NetlinkBytes text) {
      if (part == IFLA_INFO_KIND) link.kind = netlink_text(text);
    });
  });
  if (parent_is_elsewhere) link.parent = 0;
  return link;
}

}  // namespace

std::vector<KernelLink> read_links(unsigned index) {
  ifinfomsg request{};
  request.ifi_index = static_cast<int>(index);
  std::vector<KernelLink> links;
  ask_netlink(RTM_GETLINK, request, index == 0, [&](const ifinfomsg& header, NetlinkBytes rest) {
    links.push_back(parse_link(header, rest));
  });
  return links;
}

std::vector<std::vector<std::uint8_t>> read_addresses() {
  std::vector<std::vector<std::uint8_t>> addresses;
  ask_netlink(RTM_GETADDR, ifaddrmsg{}, true, [&](const ifaddrmsg& header, NetlinkBytes rest) {
    NetlinkBytes own;  // where there is an IFA_LOCAL, IFA_ADDRESS is the peer's
    for_each_attribute(rest, [&](int type, NetlinkBytes value) {
      if (type == IFA_LOCAL || (type == IFA_ADDRESS && own.empty())) own = value;
    });
    if (header.ifa_family == AF_INET || header.ifa_family == AF_INET6) {
      addresses.emplace_back(own.begin(), own.end());
    }
  });
  return addresses;
}

bool host_routes() {
  const auto is_set = [](const char* path) { return std::ifstream(path).get() == '1'; };
  return is_set("/proc/sys/net/ipv4/conf/all/forwarding") ||
         is_set("/proc/sys/net/ipv6/conf/all/forwarding");
}

LinkChanges::LinkChanges(bool with_addresses)
    : socket_(socket(AF_NETLINK, SOCK_RAW | SOCK_CLOEXEC | SOCK_NONBLOCK, NETLINK_ROUTE)) {
  sockaddr_nl address{};
  address.nl_family = AF_NETLINK;
  address.nl_groups = RTMGRP_LINK;
  if (with_addresses) {
    address.nl_groups |= RTMGRP_IPV4_IFADDR | RTMGRP_IPV6_IFADDR |
                         (1U << (RTNLGRP_IPV4_NETCONF - 1)) | (1U << (RTNLGRP_IPV6_NETCONF - 1));
  }
  if (!socket_ || bind(socket_.get(), reinterpret_cast<sockaddr*>(&address), sizeof address) != 0) {
    fail_netlink();
  }
}

// The messages are not read, since the caller must ask anew after an overflow anyway.
bool LinkChanges::take() {
  bool changed = false;
  char byte = 0;
  while (recv(socket_.get(), &byte, 1, 0) >= 0 || errno == ENOBUFS) changed = true;
  return changed;
}

}  // namespace flowtab
