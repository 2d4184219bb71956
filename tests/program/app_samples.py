"""The first message of each side, for the apps that a signature tells."""
import random
import struct
from typing import NamedTuple

from conversations import Talk, sized


class Sample(NamedTuple):
    app: str
    transport: str
    port: int
    tshark: str  # its name for the protocol
    request: bytes
    reply: bytes = b""
    needs_port: tuple = ()  # the sides whose message is too short to tell on another port

    def talk(self, sides=(0, 1), handshake=True, **options):
        talk = Talk(**{"port": self.port, **options})
        if self.transport == "tcp" and handshake:
            talk.open()
        for side, message in enumerate((self.request, self.reply)):
            if message and side in sides:
                (talk.send if self.transport == "tcp" else talk.datagram)(side, message)
        return talk


def noise(size):
    return random.Random(size).randbytes(size)


def ber(tag, *parts):
    return bytes([tag]) + sized(1, b"".join(parts))


def integer(value):
    return ber(2, bytes([value]))


def stun(kind, attributes=b"", cookie=0x2112a442):
    return struct.pack(">HHI", kind, len(attributes), cookie) + noise(12) + attributes


def dhcp(op):
    return (bytes([op, 1, 6, 0]) + noise(4)).ljust(236, b"\0") + b"c\x82Sc\x35\1%c\xff" % op


def dhcpv6(kind):
    options = {1: b"\0\3\0\1" + noise(6), 8: bytes(2), 6: b"\0\x17"}
    return bytes([kind, 1, 2, 3]) + b"".join(bytes([0, code]) + sized(2, value)
                                             for code, value in options.items())


def x224(code, rest):
    return struct.pack(">HHBB5x", 0x300, 11 + len(rest), 6 + len(rest), code) + rest


def snmp(pdu):
    return ber(0x30, integer(1), ber(4, b"public"), ber(pdu, *map(integer, (9, 0, 0)), ber(0x30)))


def kerberos(kind, first):
    return ber(0x60 + kind, ber(0x30, ber(first, integer(5)), ber(first + 1, integer(kind))))


def ike(version, exchange):
    return noise(8) + bytes(8) + struct.pack(">4BII", 0, version, exchange, 0, 0, 28)


def radius(code):
    attributes = b"\1\5bob\x50\x12" + noise(16)
    return struct.pack(">BBH", code, 7, 20 + len(attributes)) + noise(16) + attributes


def mysql(number, body):
    return struct.pack("<I", len(body) | number << 24) + body


MAPPED = b"\0\1\0\x08\0\1\x12\x34\xc0\0\2\1"
NAME = b" " + b"EB" * 16 + b"\0"
NOW = struct.pack(">II", 3_900_000_000, 12345)
PEER = b"\x13BitTorrent protocol" + bytes(8) + noise(40)
SMB2 = sized(4, b"\xfeSMB\x40".ljust(64, b"\0") + b"\x24\0\1".ljust(36, b"\0") + b"\2\2")
RESET = (b"\x38" + noise(8) + bytes(5),
         b"\x40" + noise(9)[1:] + b"\1" + bytes(4) + noise(8) + bytes(4))
OPEN = b"\xff" * 16 + b"\0\x1d\1\4\xfd\xe8\0\xb4\xc0\0\2\1\0"
STREAM = b"<stream:stream xmlns='jabber:client' xmlns:stream='http://etherx.jabber.org/streams'>"
PRELOGIN = b"\1\0\x14\0\0\1\0" + b"\0\0\6\0\6\xff" + b"\x0f\0\7\xd0\0\0"

SAMPLES = [
    Sample("stun", "udp", 3478, "stun", stun(1), stun(0x101, MAPPED)),
    Sample("stun", "tcp", 3478, "stun", stun(3, b"\0\x19\0\4\x11\0\0\0")),
    Sample("stun", "udp", 3478, "classicstun", stun(1, cookie=77), stun(0x101, MAPPED, 77)),
    Sample("ntp", "udp", 123, "ntp", b"\x23" + bytes(39) + NOW,
           b"\x24\2\6\xe9" + b"\0\0\1\0" * 2 + noise(4) + NOW * 4),
    Sample("ntp", "udp", 123, "ntp", b"\x17\0\3\x2a" + bytes(4), needs_port=(0,)),
    Sample("dhcp", "udp", 67, "dhcp", dhcp(1), dhcp(2)),
    Sample("dhcpv6", "udp", 547, "dhcpv6", dhcpv6(1), dhcpv6(2)),
    Sample("smb", "tcp", 445, "smb2", SMB2, SMB2),
    Sample("netbios", "udp", 138, "nbdgm", b"\x11\2" + noise(8) + b"\0\x44\0\0" + NAME * 2),
    Sample("rdp", "tcp", 3389, "rdp", x224(0xe0, b"Cookie: mstshash=bob\r\n\1\0\x08\0\3\0\0\0"),
           x224(0xd0, b"\2\0\x08\0\2\0\0\0")),
    Sample("rdp", "udp", 3389, "rdpudp",
           (b"\xff" * 4 + b"\0\x40\0\1" + noise(4) + b"\4\xd0" * 2).ljust(1232, b"\0")),
    Sample("smtp", "tcp", 25, "smtp", b"EHLO a.example\r\n", b"220 ftp.example ESMTP\r\n"),
    Sample("ftp", "tcp", 21, "ftp", b"FEAT\r\n", b"220 (vsFTPd 3.0.3)\r\n"),
    Sample("ftp", "tcp", 21, "ftp", b"USER bob\r\n", b"220 Welcome\r\n", (0, 1)),
    Sample("pop3", "tcp", 110, "pop", b"CAPA\r\n", b"+OK POP3 ready\r\n"),
    Sample("pop3", "tcp", 110, "pop", b"USER bob\r\n", b"+OK\r\n", (0, 1)),
    Sample("imap", "tcp", 143, "imap", b"a1 CAPABILITY\r\n", b"* OK IMAP4rev1 ready\r\n"),
    *(Sample("sip", transport, 5060, "sip", b"OPTIONS sip:a.example SIP/2.0\r\nl: 0\r\n\r\n",
             b"SIP/2.0 200 OK\r\nl: 0\r\n\r\n") for transport in ("udp", "tcp")),
    Sample("rtsp", "tcp", 554, "rtsp", b"OPTIONS rtsp://a.example RTSP/1.0\r\nCSeq: 1\r\n\r\n",
           b"RTSP/1.0 200 OK\r\nCSeq: 1\r\n\r\n"),
    Sample("ssdp", "udp", 1900, "ssdp", b"M-SEARCH * HTTP/1.1\r\nST: ssdp:all\r\n\r\n",
           b"HTTP/1.1 200 OK\r\nUSN: uuid:1\r\n\r\n"),
    Sample("wireguard", "udp", 21820, "wg", b"\1\0\0\0" + noise(128) + bytes(16),
           b"\2\0\0\0" + noise(72) + bytes(16)),
    Sample("wireguard", "udp", 21820, "wg", b"\4\0\0\0" + noise(4) + b"\7" + bytes(7) + noise(96)),
    Sample("bittorrent", "tcp", 6881, "bittorrent", PEER, PEER),
    Sample("bittorrent", "udp", 6881, "bt-dht",
           b"d1:ad2:id20:%be1:q4:ping1:t2:aa1:y1:qe" % noise(20),
           b"d1:rd2:id20:%be1:t2:aa1:y1:re" % noise(20)),
    Sample("bittorrent", "udp", 6881, "bt-utp",
           b"\x41\0" + noise(6) + bytes(4) + b"\0\1\0\0\0\1\0\0"),
    Sample("snmp", "udp", 161, "snmp", snmp(0xa0), snmp(0xa2)),
    Sample("ldap", "tcp", 389, "ldap",
           ber(0x30, integer(1), ber(0x60, integer(3), ber(4), ber(0x80))),
           ber(0x30, integer(1), ber(0x61, ber(10, b"\0"), ber(4), ber(4)))),
    Sample("kerberos", "udp", 88, "kerberos", kerberos(10, 0xa1), kerberos(30, 0xa0)),
    Sample("kerberos", "tcp", 88, "kerberos",
           sized(4, kerberos(12, 0xa1)), sized(4, kerberos(13, 0xa0))),
    Sample("mqtt", "tcp", 1883, "mqtt", ber(0x10, b"\0\4MQTT\4\2\0\x3c\0\1a"), b"\x20\2\0\0", (1,)),
    Sample("ike", "udp", 500, "isakmp", ike(0x10, 2)),
    Sample("ike", "udp", 4500, "isakmp", bytes(4) + ike(0x20, 34)),
    Sample("openvpn", "udp", 1194, "openvpn", *RESET),
    Sample("openvpn", "tcp", 1194, "openvpn", *(sized(2, each) for each in RESET)),
    Sample("mysql", "tcp", 3306, "mysql", mysql(1, b"\5\x8a\0\0\0\0\0\1\x21" + bytes(23)),
           mysql(0, b"\n8.0.36\0" + noise(12) + b"\0\xff\xff")),
    Sample("postgresql", "tcp", 5432, "pgsql", b"\0\0\0\x12\0\3\0\0user\0bob\0\0",
           b"R\0\0\0\x17\0\0\0\nSCRAM-SHA-256\0\0"),
    Sample("redis", "tcp", 6379, "resp", b"*1\r\n$4\r\nPING\r\n"),
    Sample("vnc", "tcp", 5900, "vnc", b"RFB 003.008\n", b"RFB 003.008\n"),
    Sample("syslog", "udp", 514, "syslog", b"<34>Oct 11 22:14:15 host su: failed"),
    Sample("tftp", "udp", 69, "tftp", b"\0\1boot.img\0octet\0"),
    Sample("radius", "udp", 1812, "radius", radius(1), radius(2)),
    Sample("bgp", "tcp", 179, "bgp", OPEN, OPEN),
    Sample("telnet", "tcp", 23, "telnet",
           b"\xff\xfd\3\xff\xfb\x18\xff\xfb\x1f", b"\xff\xfd\x18", (1,)),
    Sample("amqp", "tcp", 5672, "amqp", b"AMQP\0\0\x09\1",
           b"\1\0\0" + sized(4, b"\0\n\0\n\0\x09" + bytes(12)) + b"\xce"),
    Sample("xmpp", "tcp", 5222, "xmpp", STREAM, b"<?xml version='1.0'?>" + STREAM),
    Sample("mongodb", "tcp", 27017, "mongo", struct.pack("<5IBIB", 26, 1, 0, 2013, 0, 0, 5, 0)),
    Sample("mssql", "tcp", 1433, "tds", b"\x12" + PRELOGIN, b"\4" + PRELOGIN),
    Sample("nfs", "udp", 2049, "nfs",
           struct.pack(">6I16x", 0x12345678, 0, 2, 100003, 3, 1) + sized(4, noise(8))),
    Sample("dcerpc", "tcp", 135, "dcerpc", b"\5\0\x0b\3\x10\0\0\0\x1c\0\0\0\1\0\0\0" + bytes(12)),
]
