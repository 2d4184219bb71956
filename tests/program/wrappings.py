"""Every link layer and tunnel, as a function from an IP packet to a frame."""
import struct

from packets import MACS, ether, ethertype, ipv4, ipv6, u16, u32, udp


def typed(ip):
    return u16(ethertype(ip)) + ip


def snap(ip):
    return bytes.fromhex("aaaa03000000") + typed(ip)


def ppp(ip):
    return u16(0x57 if ip[0] >> 4 == 6 else 0x21) + ip


def pppoe(ip):
    return u16(0x1100, 1, len(ip) + 2) + ppp(ip)


def family(ip, ipv6_number):
    return ipv6_number if ip[0] >> 4 == 6 else 2


def labels(count):
    return b"".join(u32((100 + i) << 12 | (i == count - 1) << 8 | 64) for i in range(count))


def wifi(ip, control=b"\x08\x01", extra=b""):
    return control + bytes(2) + MACS + MACS[:6] + bytes(2) + extra + snap(ip)


def radiotap(flags):
    return struct.pack("<BBHIQB", 0, 0, 17, 3, 0, flags)


def nflog(ip):
    prefix = struct.pack("<HH", 6, 10) + b"a\0\0\0"
    return bytes([family(ip, 10), 0, 0, 0]) + prefix + struct.pack("<HH", 4 + len(ip), 9) + ip


# name: (link type, wrapper)
LINKS = {
    "ethernet": (1, ether),
    "three vlans": (1, lambda ip: MACS + u16(0x88A8, 5, 0x9100, 6, 0x8100, 7) + typed(ip)),
    "mpls": (1, lambda ip: ether(labels(3) + ip, 0x8847)),
    "ethernet over mpls": (1, lambda ip: ether(labels(2) + bytes(4) + ether(ip), 0x8847)),
    "pppoe over vlan": (1, lambda ip: ether(pppoe(ip), 0x8864, [3])),
    "llc snap": (1, lambda ip: ether(snap(ip), len(snap(ip)))),
    "vn-tag": (1, lambda ip: ether(bytes(4) + typed(ip), 0x8926)),
    "e-tag": (1, lambda ip: ether(bytes(6) + typed(ip), 0x893F)),
    "backbone bridging": (1, lambda ip: ether(u32(9) + ether(ip, vlans=[4]), 0x88E7)),
    "fabricpath": (1, lambda ip: ether(u16(0x60) + ether(ip) + bytes(4), 0x8903)),
    "trill": (1, lambda ip: ether(u16(9, 1, 2) + ether(ip), 0x22F3)),
    "cisco metadata": (1, lambda ip: ether(u16(0x0101, 1, 5) + typed(ip), 0x8909)),
    "arista": (1, lambda ip: ether(u16(1, 0x10) + bytes(8) + typed(ip), 0xD28B)),
    "arista, 48 bits": (1, lambda ip: ether(u16(1, 0x120) + bytes(6) + typed(ip), 0xD28B)),
    "cisco timestamp": (1, lambda ip: ether(bytes(6) + typed(ip), 0x8905)),
    "nexus time tag": (1, lambda ip: ether(bytes(6) + typed(ip), 0x8988)),
    "gigamon": (1, lambda ip: ether(bytes([6, 2, 3, 0, 0, 9]) + typed(ip), 0x22E5)),
    "vmware lab": (1, lambda ip: ether(bytes(22) + typed(ip), 0x88DE)),
    "batman": (1, lambda ip: ether(u16(0x400F, 0x3200) + MACS[:6] + ether(ip), 0x4305)),
    "marvell edsa": (285, lambda ip: ether(bytes(6) + typed(ip), 0xDADA)),
    "marvell dsa": (284, lambda ip: MACS + bytes(4) + typed(ip)),
    "realtek": (1, lambda ip: ether(u16(0x0400, 0, 0) + typed(ip), 0x8899)),
    "juniper": (178, lambda ip: b"MGC\x80" + u16(0) + ether(ip)),
    "raw": (101, lambda ip: ip),
    "loopback": (0, lambda ip: struct.pack("<I", family(ip, 30)) + ip),
    "loopback, big-endian": (108, lambda ip: u32(family(ip, 24)) + ip),
    "loopback with an ethertype": (0, lambda ip: b"\x0f\x00" + typed(ip)),
    "linux cooked": (113, lambda ip: u16(0, 1, 6) + bytes(8) + typed(ip)),
    "linux cooked 2": (276, lambda ip: u16(ethertype(ip), 0, 0, 2, 1, 6) + bytes(8) + ip),
    "ppp": (9, lambda ip: b"\xff\x03" + ppp(ip)),
    "ppp, compressed": (9, lambda ip: ppp(ip)[1:]),
    "ppp with an ethertype": (9, lambda ip: b"\xff\x03" + typed(ip)),
    "ppp in hdlc": (50, lambda ip: b"\xff\x03" + ppp(ip)),
    "ppp with direction": (204, lambda ip: b"\x01\xff\x03" + ppp(ip)),
    "pppoe alone": (51, pppoe),
    "cisco hdlc": (104, lambda ip: b"\x0f\x00" + typed(ip)),
    "frame relay": (107, lambda ip: b"\x04\x01" + typed(ip)),
    "fddi": (10, lambda ip: b"\x50" + MACS + snap(ip)),
    "token ring": (6, lambda ip: b"\x10\x40" + MACS + snap(ip)),
    "atm": (100, snap),
    "nflog": (239, nflog),
    "pflog": (117, lambda ip: bytes([61, family(ip, 24)]) + bytes(62) + ip),
    "ppi": (192, lambda ip: struct.pack("<BBHI", 0, 0, 8, 105) + wifi(ip)),
    "802.11": (105, wifi),
    "802.11, four addresses": (105, lambda ip: wifi(ip, b"\x88\x03", MACS[:6] + bytes(2))),
    "802.11, ht control": (105, lambda ip: wifi(ip, b"\x88\x81", bytes(6))),
    "radiotap": (127, lambda ip: radiotap(0) + wifi(ip)),
    "radiotap, padded": (127, lambda ip: radiotap(0x20) + wifi(ip, b"\x88\x01", bytes(4))),
    "avs": (163, lambda ip: u32(0x80211001, 64) + bytes(56) + wifi(ip)),
}


def outer(payload, proto, **options):
    return ipv4(payload, proto, "192.0.2.1", "192.0.2.2", **options)


def over_udp(port, payload):
    return outer(udp(50000 + port % 1000, port, payload), 17)


def vxlan(ip, vni=7):
    return over_udp(4789, u32(0x08000000, vni << 8) + ether(ip))


def gtp(ip):
    return udp(2152, 2152, b"\x34\xff" + u16(8 + len(ip)) + u32(9, 0x85, 0x01000900) + ip)


def ip_in_ip(ip):
    return outer(ip, 41 if ip[0] >> 4 == 6 else 4)


TUNNELS = {
    "vxlan": vxlan,
    "geneve": lambda ip: over_udp(6081, u16(0x0200, 0x6558) + u32(7 << 8, 1, 0) + ether(ip)),
    "gre": lambda ip: outer(u16(0) + typed(ip), 47),
    "gre with all fields": lambda ip: outer(u16(0xB000, ethertype(ip)) + u32(0, 5, 6) + ip, 47),
    "cisco metadata in gre": lambda ip: outer(
        u16(0, 0x8909, ethertype(ip), 0x0101, 1, 5) + ip, 47),
    "frame relay in gre": lambda ip: outer(u16(0, 0x6559, 0x0401) + (
        b"\3\x8e" if ip[0] >> 4 == 6 else b"\3\xcc") + ip, 47),
    "gre in udp": lambda ip: over_udp(4754, u16(0) + typed(ip)),
    "mpls in udp": lambda ip: over_udp(6635, labels(1) + ip),
    "vxlan gpe": lambda ip: over_udp(4790, u32(0x0C000003, 7 << 8) + ether(ip)),
    "pptp": lambda ip: outer(u16(0x3081, 0x880B, len(ip) + 2, 1) + u32(1, 1) + ppp(ip), 47),
    "erspan i": lambda ip: outer(u16(0, 0x88BE) + ether(ip), 47),
    "erspan ii": lambda ip: outer(u16(0x1000, 0x88BE) + u32(1, 0x10000003, 0) + ether(ip), 47),
    "erspan iii": lambda ip: outer(u16(0, 0x22EB) + u32(0x20000003, 0, 1, 0, 0) + ether(ip), 47),
    "gtp-u": lambda ip: outer(gtp(ip), 17),
    "tzsp": lambda ip: over_udp(37008, u16(0x0100, 1) + bytes([0, 10, 1, 9, 1]) + ether(ip)),
    "tzsp, 802.11": lambda ip: over_udp(37008, u16(0x0100, 18) + b"\1" + wifi(ip)),
    "l2tp": lambda ip: over_udp(1701, u16(2, 5, 7, 0xFF03) + ppp(ip)),
    "l2tp with all fields": lambda ip: outer(udp(1701, 50000, u16(
        0x4A02, 18 + len(ip), 5, 7, 1, 1, 2, 0) + ppp(ip)), 17),
    "l2tp 3": lambda ip: outer(u32(9, 0xC00C1E) + ether(ip), 115),
    "l2tp 3 in udp": lambda ip: over_udp(1701, u32(3 << 16, 9, 0xC00C1E) + ether(ip)),
    "capwap": lambda ip: over_udp(5247, u32(0x00100200, 0) + ether(ip)),
    "capwap, cisco's 802.11": lambda ip: over_udp(5247, u32(0x00100300, 0) + wifi(ip, b"\1\x08")),
    "lwapp": lambda ip: over_udp(12222, u16(0, 32 + len(ip), 0) + wifi(ip)),
    "aruba": lambda ip: outer(u16(0, 0x8210) + wifi(ip), 47),
    "wccp": lambda ip: outer(u16(0, 0x883E, 0, 0) + ip, 47),
    "eoip": lambda ip: outer(u16(0x2001, 0x6400, 14 + len(ip), 1) + ether(ip), 47),
    "etherip": lambda ip: outer(u16(0x3000) + ether(ip), 97),
    "ah": lambda ip: outer(bytes([ip_in_ip(ip)[9], 4]) + bytes(22) + ip, 51),
    "teredo": lambda ip: over_udp(3544, bytes(8) + (ip if ip[0] >> 4 == 6 else ipv6(ip, 4))),
    "ayiya": lambda ip: over_udp(5072, bytes([0x41, 0x52, 0x11, ip_in_ip(ip)[9]]) + bytes(40) + ip),
    "lisp": lambda ip: over_udp(4341, u32(0x08000000, 7 << 8) + ip),
    "gue": lambda ip: over_udp(6080, bytes([0, ip_in_ip(ip)[9], 0, 0]) + ip),
    "amt": lambda ip: over_udp(2268, b"\6\0" + ip),
    "hpe mirror": lambda ip: over_udp(7932, bytes(12) + ether(ip)),
    "juniper mirror": lambda ip: over_udp(30030, u32(1, 2) + ip),
    "ip in ip": ip_in_ip,
    "ip in ipv6": lambda ip: ipv6(ip, 41 if ip[0] >> 4 == 6 else 4, "2001:db8::a", "2001:db8::b"),
}

# Debian 12's tshark does not open these.
BEYOND_TSHARK = {"marvell edsa", "marvell dsa", "realtek", "gue"}
