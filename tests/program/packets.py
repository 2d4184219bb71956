"""Builders of packets, from the inside out. Checksums are left 0."""
import ipaddress
import struct

FIN, SYN, RST, ACK = 0x01, 0x02, 0x04, 0x10
MACS = bytes.fromhex("020000000001020000000002")


def u16(*values):
    return struct.pack(f">{len(values)}H", *values)


def u32(*values):
    return struct.pack(f">{len(values)}I", *values)


def address(text):
    return ipaddress.ip_address(text).packed


def tcp(sport=1000, dport=80, flags=ACK, data=b"", seq=1, ack=1):
    return u16(sport, dport) + u32(seq, ack) + bytes([0x50, flags]) + u16(1024, 0, 0) + data


def udp(sport=1000, dport=9, data=b""):
    return u16(sport, dport, 8 + len(data), 0) + data


def icmp(kind, code=0):
    return bytes([kind, code]) + bytes(6)


def ipv4(payload, proto=6, src="10.0.0.1", dst="10.0.0.2", ident=0, offset=0, more=False,
         options=b"", length=None):
    size = 20 + len(options)
    length = size + len(payload) if length is None else length
    return (bytes([0x40 | size // 4, 0]) + u16(length, ident, more << 13 | offset // 8)
            + bytes([64, proto, 0, 0]) + address(src) + address(dst) + options + payload)


def ipv6(payload, proto=6, src="2001:db8::1", dst="2001:db8::2", length=None):
    length = len(payload) if length is None else length
    return u32(6 << 28) + u16(length) + bytes([proto, 64]) + address(src) + address(dst) + payload


def extension(proto, payload, size=8):
    return bytes([proto, size // 8 - 1]) + bytes(size - 2) + payload


def fragment6(proto, payload, ident, offset=0, more=False):
    return bytes([proto, 0]) + u16(offset | more) + u32(ident) + payload


def ethertype(ip):
    return 0x86DD if ip[0] >> 4 == 6 else 0x0800


def ether(payload, kind=None, vlans=()):
    tags = b"".join(u16(0x8100, vlan) for vlan in vlans)
    return MACS + tags + u16(ethertype(payload) if kind is None else kind) + payload


def segment(flags=ACK, reply=False, port=1000, data=b"", seq=1):
    """A frame of the connection from 10.0.0.9 to 10.0.0.2, whose client sorts after its server."""
    if reply:
        return ether(ipv4(tcp(80, port, flags, data, seq), src="10.0.0.2", dst="10.0.0.9"))
    return ether(ipv4(tcp(port, 80, flags, data, seq), src="10.0.0.9", dst="10.0.0.2"))
