"""Builders of NetFlow v5, v9 and IPFIX messages for one-way flows of IPv4."""
import struct

from packets import address, u16, u32

# The uptime's 32 bits wrap among the flows.
BOOT = 1_700_000_100_000 - 2**32


def uptime(seconds):
    return (seconds * 1000 - BOOT) % 2**32


def in_groups(flows, size=20):
    for at in range(0, len(flows), size):
        yield flows[at:at + size], max(c.end for c in flows[at:at + size]) + 1


def netflow5(flows, sampling=0):
    for group, now in in_groups(flows):
        yield u16(5, len(group)) + u32(uptime(now), now, 0, 0) + u16(0, sampling) + b"".join(
            address(c.src) + address(c.dst) + bytes(8)
            + u32(c.packets, c.bytes, uptime(c.start), uptime(c.end)) + u16(c.sport, c.dport)
            + bytes([0, 0x1B, c.proto]) + bytes(9) for c in group)


def flow_set(number, body):
    body += bytes(-len(body) % 4)
    return u16(number, len(body) + 4) + body


def record(c):
    return (address(c.src) + address(c.dst) + u16(c.sport, c.dport) + bytes([c.proto])
            + u32(c.packets, c.bytes, uptime(c.start), uptime(c.end)))


FIELDS = u16(8, 4, 12, 4, 7, 2, 11, 2, 4, 1, 2, 4, 1, 4, 22, 4, 21, 4)


def netflow9(flows, template_in=0, source=0):
    """With a vendor's field, whose number in IPFIX would announce an enterprise."""
    templates = flow_set(0, u16(256, 10) + FIELDS + u16(40000, 2)) + flow_set(
        1, u16(257, 4, 4, 1, 4, 34, 4)) + flow_set(257, u32(9, 1))
    for number, (group, now) in enumerate(in_groups(flows)):
        yield (u16(9, len(group)) + u32(uptime(now), now, number, source)
               + templates * (number == template_in)
               + flow_set(256, b"".join(record(c) + b"xy" for c in group)))


def ipfix(flows):
    """An options record gives the time of boot."""
    templates = flow_set(2, u16(256, 9) + FIELDS) + flow_set(
        3, u16(257, 2, 1, 143, 4, 160, 8)) + flow_set(257, u32(9) + struct.pack(">Q", BOOT))
    for number, (group, now) in enumerate(in_groups(flows)):
        body = templates * (number == 0) + flow_set(256, b"".join(map(record, group)))
        yield u16(10, 16 + len(body)) + u32(now, 0, 0) + body
