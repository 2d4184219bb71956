#include "dataplane/connections/service_signatures.hpp"

#include "dataplane/inspect/protocols/dcerpc.hpp"
#include "dataplane/inspect/protocols/dhcp.hpp"
#include "dataplane/inspect/protocols/ftp.hpp"
#include "dataplane/inspect/protocols/imap.hpp"
#include "dataplane/inspect/protocols/kerberos.hpp"
#include "dataplane/inspect/protocols/ldap.hpp"
#include "dataplane/inspect/protocols/mqtt.hpp"
#include "dataplane/inspect/protocols/mysql.hpp"
#include "dataplane/inspect/protocols/ntp.hpp"
#include "dataplane/inspect/protocols/pop3.hpp"
#include "dataplane/inspect/protocols/postgresql.hpp"
#include "dataplane/inspect/protocols/radius.hpp"
#include "dataplane/inspect/protocols/rdp.hpp"
#include "dataplane/inspect/protocols/redis.hpp"
#include "dataplane/inspect/protocols/sip.hpp"
#include "dataplane/inspect/protocols/smb.hpp"
#include "dataplane/inspect/protocols/smtp.hpp"
#include "dataplane/inspect/protocols/snmp.hpp"
#include "dataplane/inspect/protocols/syslog.hpp"
#include "dataplane/inspect/protocols/vnc.hpp"
#include "dataplane/inspect/protocols/xmpp.hpp"

namespace flowtab::zeek {
namespace {

namespace sign = inspect::signature;

bool is_ssh_banner(const inspect::Payload& p) { return sign::starts(p, "SSH-2.", "SSH-1."); }

// A client's registration (RFC 2812, section 3.1).
bool is_irc_client(const inspect::Payload& p) {
  return sign::starts(p, "NICK ", "CAP LS") ||
         (sign::within(p.dst_port, 6666, 6669) && sign::starts(p, "USER ", "PASS ", "STARTTLS"));
}

bool is_modbus_message(const inspect::Payload& p) {
  return sign::on_port(p, 502) && p.length >= 8 && sign::u16(p, 2) == 0 &&
         sign::u16(p, 4) + 6 == p.length;
}

// A client's list of methods (RFC 1928, section 3).
bool is_socks_greeting(const inspect::Payload& p) {
  return p.is_first && p.from_initiator && sign::u8(p, 0) == 5 && sign::u8(p, 1) + 2 == p.length &&
         sign::all_within(p, 2, p.length - 2, 0, 9) && p.length > 2;
}

// IPv6, or an indication before it (RFC 4380, section 5.1.1).
bool is_teredo_packet(const inspect::Payload& p) {
  return sign::on_port(p, 3544) && p.length >= 40 &&
         (sign::u8(p, 0) >> 4 == 6 || sign::u16(p, 0) <= 1);
}

// RFC 7348, section 5; RFC 8926, section 3.4; and 3GPP TS 29.281, section 5.1.
bool is_vxlan_packet(const inspect::Payload& p) {
  return p.dst_port == 4789 && p.bytes.size() >= 8 && (sign::u8(p, 0) & 8U) != 0;
}
bool is_geneve_packet(const inspect::Payload& p) {
  return p.dst_port == 6081 && p.bytes.size() >= 8 && sign::u8(p, 0) < 0x40;
}
bool is_gtp_packet(const inspect::Payload& p) {
  return sign::on_port(p, 2152) && sign::u8(p, 0) >> 4 == 3 && sign::u8(p, 1) == 0xff;
}

struct ServiceSignature {
  Service service;
  inspect::Signature tells;
};

constexpr auto stream_services = std::to_array<ServiceSignature>({
    {Service::ssh, is_ssh_banner},
    {Service::smb, sign::is_smb},
    {Service::rdp, sign::is_rdp},
    {Service::smtp, sign::is_smtp},
    {Service::ftp, sign::is_ftp},
    {Service::pop3, sign::is_pop3},
    {Service::imap, sign::is_imap},
    {Service::irc, is_irc_client},
    {Service::ldap_tcp, sign::is_ldap},
    {Service::krb_tcp, sign::is_kerberos},
    {Service::mqtt, sign::is_mqtt},
    {Service::mysql, sign::is_mysql},
    {Service::postgresql, sign::is_postgresql},
    {Service::redis, sign::is_redis},
    {Service::rfb, sign::is_vnc},
    {Service::syslog_tcp, sign::is_syslog},
    {Service::xmpp, sign::is_xmpp},
    {Service::dce_rpc, sign::is_dcerpc},
    {Service::modbus, is_modbus_message},
    {Service::socks, is_socks_greeting},
});

constexpr auto datagram_services = std::to_array<ServiceSignature>({
    {Service::vxlan, is_vxlan_packet},
    {Service::geneve, is_geneve_packet},
    {Service::gtpv1, is_gtp_packet},
    {Service::teredo, is_teredo_packet},
    {Service::ntp, sign::is_ntp},
    {Service::dhcp, sign::is_dhcp},
    {Service::rdpeudp, sign::is_rdp},
    {Service::sip, sign::is_sip},
    {Service::snmp, sign::is_snmp},
    {Service::ldap_udp, sign::is_ldap},
    {Service::krb, sign::is_kerberos},
    {Service::syslog, sign::is_syslog},
    {Service::radius, sign::is_radius},
});

}  // namespace

std::optional<Service> match_service(const Arrival& packet, bool from_originator, bool is_first) {
  const inspect::Payload payload{packet.payload,
                                 std::max<std::size_t>(packet.length, packet.payload.size()),
                                 packet.key.port(packet.sender),
                                 packet.key.port(1 - packet.sender),
                                 packet.key.proto() == ip_proto::udp,
                                 from_originator,
                                 is_first};
  using Signatures = std::span<const ServiceSignature>;
  for (const auto& [service, tells] :
       payload.is_datagram ? Signatures(datagram_services) : Signatures(stream_services)) {
    if (tells(payload)) return service;
  }
  return std::nullopt;
}

}  // namespace flowtab::zeek
