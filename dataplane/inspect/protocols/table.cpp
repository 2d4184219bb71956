// Every protocol that `app` can name.

#include "dataplane/inspect/protocols/amqp.hpp"
#include "dataplane/inspect/protocols/bgp.hpp"
#include "dataplane/inspect/protocols/bittorrent.hpp"
#include "dataplane/inspect/protocols/dcerpc.hpp"
#include "dataplane/inspect/protocols/dhcp.hpp"
#include "dataplane/inspect/protocols/dhcpv6.hpp"
#include "dataplane/inspect/protocols/dns.hpp"
#include "dataplane/inspect/protocols/dtls.hpp"
#include "dataplane/inspect/protocols/ftp.hpp"
#include "dataplane/inspect/protocols/http.hpp"
#include "dataplane/inspect/protocols/http2.hpp"
#include "dataplane/inspect/protocols/ike.hpp"
#include "dataplane/inspect/protocols/imap.hpp"
#include "dataplane/inspect/protocols/kerberos.hpp"
#include "dataplane/inspect/protocols/ldap.hpp"
#include "dataplane/inspect/protocols/mongodb.hpp"
#include "dataplane/inspect/protocols/mqtt.hpp"
#include "dataplane/inspect/protocols/mssql.hpp"
#include "dataplane/inspect/protocols/mysql.hpp"
#include "dataplane/inspect/protocols/netbios.hpp"
#include "dataplane/inspect/protocols/nfs.hpp"
#include "dataplane/inspect/protocols/ntp.hpp"
#include "dataplane/inspect/protocols/openvpn.hpp"
#include "dataplane/inspect/protocols/pop3.hpp"
#include "dataplane/inspect/protocols/postgresql.hpp"
#include "dataplane/inspect/protocols/quic.hpp"
#include "dataplane/inspect/protocols/radius.hpp"
#include "dataplane/inspect/protocols/rdp.hpp"
#include "dataplane/inspect/protocols/redis.hpp"
#include "dataplane/inspect/protocols/rtsp.hpp"
#include "dataplane/inspect/protocols/sip.hpp"
#include "dataplane/inspect/protocols/smb.hpp"
#include "dataplane/inspect/protocols/smtp.hpp"
#include "dataplane/inspect/protocols/snmp.hpp"
#include "dataplane/inspect/protocols/ssdp.hpp"
#include "dataplane/inspect/protocols/ssh.hpp"
#include "dataplane/inspect/protocols/stun.hpp"
#include "dataplane/inspect/protocols/syslog.hpp"
#include "dataplane/inspect/protocols/telnet.hpp"
#include "dataplane/inspect/protocols/tftp.hpp"
#include "dataplane/inspect/protocols/tls.hpp"
#include "dataplane/inspect/protocols/vnc.hpp"
#include "dataplane/inspect/protocols/wireguard.hpp"
#include "dataplane/inspect/protocols/xmpp.hpp"

namespace flowtab::inspect {
namespace {

using namespace signature;

constexpr auto protocol_table = std::to_array<Protocol>({
    {.app = "tls", .read_stream = read_tls},
    {.app = "ssh", .read_stream = read_ssh},
    {.app = "http2", .read_stream = read_http2},
    {.app = "http", .read_stream = read_http_until_upgrade, .has_requests = true},
    {.app = "dtls", .read_datagram = read_dtls},
    {.app = "dns",
     .read_stream = read_dns_stream,
     .read_datagram = read_dns_datagram,
     .has_requests = true},
    {.app = "quic", .read_datagram = read_quic},
    {.app = "stun", .tells_stream = is_stun, .tells_datagram = is_stun, .precedes_others = true},
    {.app = "ntp", .tells_datagram = is_ntp},
    {.app = "dhcp", .tells_datagram = is_dhcp},
    {.app = "dhcpv6", .tells_datagram = is_dhcpv6},
    {.app = "smb", .tells_stream = is_smb},
    {.app = "netbios", .tells_datagram = is_netbios},
    {.app = "rdp", .tells_stream = is_rdp, .tells_datagram = is_rdp, .precedes_others = true},
    {.app = "smtp", .tells_stream = is_smtp},
    {.app = "ftp", .tells_stream = is_ftp},
    {.app = "pop3", .tells_stream = is_pop3},
    {.app = "imap", .tells_stream = is_imap},
    {.app = "sip", .tells_stream = is_sip, .tells_datagram = is_sip},
    {.app = "rtsp", .tells_stream = is_rtsp},
    {.app = "ssdp", .tells_datagram = is_ssdp},
    {.app = "wireguard", .tells_datagram = is_wireguard},
    {.app = "bittorrent", .tells_stream = is_bittorrent, .tells_datagram = is_bittorrent},
    {.app = "snmp", .tells_stream = is_snmp, .tells_datagram = is_snmp},
    {.app = "ldap", .tells_stream = is_ldap, .tells_datagram = is_ldap},
    {.app = "kerberos", .tells_stream = is_kerberos, .tells_datagram = is_kerberos},
    {.app = "mqtt", .tells_stream = is_mqtt},
    {.app = "ike", .tells_datagram = is_ike},
    {.app = "openvpn", .tells_stream = is_openvpn, .tells_datagram = is_openvpn},
    {.app = "mysql", .tells_stream = is_mysql},
    {.app = "postgresql", .tells_stream = is_postgresql},
    {.app = "redis", .tells_stream = is_redis},
    {.app = "vnc", .tells_stream = is_vnc},
    {.app = "syslog", .tells_stream = is_syslog, .tells_datagram = is_syslog},
    {.app = "tftp", .tells_datagram = is_tftp},
    {.app = "radius", .tells_datagram = is_radius},
    {.app = "bgp", .tells_stream = is_bgp},
    {.app = "telnet", .tells_stream = is_telnet},
    {.app = "amqp", .tells_stream = is_amqp},
    {.app = "xmpp", .tells_stream = is_xmpp},
    {.app = "mongodb", .tells_stream = is_mongodb},
    {.app = "mssql", .tells_stream = is_mssql},
    {.app = "nfs", .tells_stream = is_nfs, .tells_datagram = is_nfs},
    {.app = "dcerpc", .tells_stream = is_dcerpc},
});

static_assert(protocol_table.size() < unknown_datagrams, "each needs an account");
static_assert(std::ranges::is_partitioned(protocol_table, &Protocol::has_parser),
              "parsers come first");
static_assert(std::ranges::all_of(protocol_table, [](const Protocol& each) {
  return each.app.size() <= longest_app;
}));

}  // namespace

std::span<const Protocol> protocols() { return protocol_table; }

}  // namespace flowtab::inspect
