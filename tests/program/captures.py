"""Builders of capture files. A packet is (seconds, frame) or (seconds, frame, wire length)."""
import struct
from fractions import Fraction

EPOCH = 1_700_000_000


def spaced(frames, gap=0.001):
    return [(EPOCH + Fraction(str(gap)) * i, frame) for i, frame in enumerate(frames)]


def pcap(packets, link=1, order="<", nano=False, modified=False):
    magic = 0xA1B23C4D if nano else 0xA1B2CD34 if modified else 0xA1B2C3D4
    scale = 10**9 if nano else 10**6
    parts = [struct.pack(order + "IHHiIII", magic, 2, 4, 0, 0, 262144, link)]
    for time, frame, *wire in packets:
        seconds, ticks = divmod(round(Fraction(time) * scale), scale)
        parts.append(struct.pack(order + "4I", seconds, ticks, len(frame), *(wire or [len(frame)])))
        parts.append(bytes(8 * modified) + frame)
    return b"".join(parts)


def frames_of(data):
    """The frames of a little-endian pcap file."""
    at = 24
    while at < len(data):
        size = int.from_bytes(data[at + 8:at + 12], "little")
        yield data[at + 16:at + 16 + size]
        at += 16 + size


def padded(data):
    return data + bytes(-len(data) % 4)


class Pcapng:
    """The blocks of one byte order."""

    def __init__(self, order="<"):
        self.order = order

    def pack(self, layout, *values):
        return struct.pack(self.order + layout, *values)

    def block(self, kind, body):
        size = self.pack("I", len(padded(body)) + 12)
        return self.pack("I", kind) + size + padded(body) + size

    def section(self):
        return self.block(0x0A0D0D0A, self.pack("IHHq", 0x1A2B3C4D, 1, 0, -1))

    def interface(self, link=1, resolution=None, offset=None, snap=0):
        options = b"" if resolution is None else padded(self.pack("HHB", 9, 1, resolution))
        options += b"" if offset is None else self.pack("HHq", 14, 8, offset)
        return self.block(1, self.pack("HHI", link, 0, snap) + options + bytes(4))

    def packet(self, ticks, frame, interface=0):
        header = self.pack("5I", interface, ticks >> 32, ticks & 0xFFFFFFFF, len(frame), len(frame))
        return self.block(6, header + frame)

    def obsolete_packet(self, ticks, frame):
        header = self.pack("HH4I", 0, 7, ticks >> 32, ticks & 0xFFFFFFFF, len(frame), len(frame))
        return self.block(2, header + frame)

    def simple_packet(self, frame):
        return self.block(3, self.pack("I", len(frame)) + frame)

    def file(self, packets):
        blocks = (self.packet(round(Fraction(time) * 10**6), frame) for time, frame in packets)
        return self.section() + self.interface() + b"".join(blocks)
