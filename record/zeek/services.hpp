#pragma once

#include <algorithm>
#include <array>
#include <cstdint>
#include <span>
#include <string_view>

namespace flowtab::zeek {

enum class Service : std::uint8_t {
  dns,
  http,
  ssl,
  quic,
  dtls,
  websocket,
  ssh,
  ftp,
  smtp,
  pop3,
  imap,
  xmpp,
  irc,
  dhcp,
  ntp,
  krb,
  krb_tcp,
  ldap_tcp,
  ldap_udp,
  mysql,
  postgresql,
  redis,
  rfb,
  rdp,
  rdpeudp,
  sip,
  snmp,
  smb,
  dce_rpc,
  mqtt,
  modbus,
  socks,
  radius,
  syslog,
  syslog_tcp,
  vxlan,
  geneve,
  teredo,
  gtpv1
};

inline constexpr auto service_names = std::to_array<std::string_view>(
    {"dns",     "http",     "ssl",        "quic",  "dtls",       "websocket", "ssh",    "ftp",
     "smtp",    "pop3",     "imap",       "xmpp",  "irc",        "dhcp",      "ntp",    "krb",
     "krb_tcp", "ldap_tcp", "ldap_udp",   "mysql", "postgresql", "redis",     "rfb",    "rdp",
     "rdpeudp", "sip",      "snmp",       "smb",   "dce_rpc",    "mqtt",      "modbus", "socks",
     "radius",  "syslog",   "syslog_tcp", "vxlan", "geneve",     "teredo",    "gtpv1"});
static_assert(service_names.size() == static_cast<std::size_t>(Service::gtpv1) + 1);

constexpr std::string_view name_of(Service service) {
  return service_names[static_cast<std::size_t>(service)];
}

/// The protocols found on a connection, in the order in which they were.
class Services {
 public:
  void add(Service service) {
    if (count_ < found_.size() && !has(service)) found_[count_++] = service;
  }
  bool has(Service service) const { return std::ranges::count(list(), service) != 0; }
  bool empty() const { return count_ == 0; }
  std::span<const Service> list() const { return {found_.data(), count_}; }

 private:
  std::array<Service, 3> found_{};
  std::uint8_t count_ = 0;
};

}  // namespace flowtab::zeek
