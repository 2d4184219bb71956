"""--iface on a virtual machine's tap port. The test is the guest, and the kernel, which cuts its
aggregates for a second tap that has no offloads, tells what they are on a wire."""
import contextlib
import fcntl
import os
import random
import struct

import pytest

from captures import pcap, spaced
from harness import Probe, same_records, tool, wait_for
from packets import ACK, FIN, MACS, ether, extension, ipv4, ipv6, tcp, u16, u32, udp
from testnet import Namespace

pytestmark = pytest.mark.threaded

TUNSETIFF, TUNSETOFFLOAD, TUNSETVNETHDRSZ = 0x400454CA, 0x400454D0, 0x400454D8
TSO4, UFO, TSO6, USO, IN_UDP4, ECN = 1, 3, 4, 5, 0x20, 0x80
PSH, CWR = 0x08, 0x80
FIELDS = ("src_ip dst_ip src_port dst_port proto vlan packets bytes tcp_flags min_size max_size "
          "retransmits").split()


def checked(ip):
    """A bridge drops an IPv4 header with a wrong checksum."""
    return ip[:10] + u16(-sum(struct.unpack(">10H", ip[:20])) % 0xFFFF) + ip[12:]


def offloaded(frame, transport, kind, size, is_tcp, tunnel=(0, 0)):
    """With a virtio_net_hdr_v1_hash_tunnel before it."""
    start = len(frame) - len(transport)
    return struct.pack("<BBHHHH10xHH", 1, kind, start + (20 if is_tcp else 8), size, start,
                       16 if is_tcp else 6, *tunnel) + frame


def plain_offloads():
    rng = random.Random(20)
    for port in range(1, 161):
        data = rng.randbytes(rng.choice([3000, 3000, 3001, 20000]))  # so that slots are alike
        v6, size = rng.random() < 0.5, rng.choice([536, 1000, 1400])
        tso = TSO6 if v6 else TSO4
        kind = rng.choice([0, tso, tso | ECN, UFO, USO])
        is_tcp = kind not in (UFO, USO)
        flags = ACK | PSH | FIN | (CWR if kind & ECN else 0)
        data = data if kind else data[:size]
        transport = tcp(port, 80, flags, data) if is_tcp else udp(port, 9, data)
        proto = 6 if is_tcp else 17
        if not v6:
            ip = checked(ipv4(transport, proto, ident=100 * port))
        else:
            ip = ipv6(transport, proto) if port % 3 else ipv6(extension(proto, transport), 0)
        yield offloaded(ether(ip, vlans=[7][:port % 2]), transport, kind, size, is_tcp)


def tunnel_offloads():
    # Byte 12 of this source is where an IPv4 header would begin.
    for port, (v6, is_tcp) in enumerate([(0, 0), (0, 1), (1, 0), (1, 1)], 200):
        transport = tcp(port, data=bytes(9000)) if is_tcp else udp(port, data=bytes(9000))
        proto = 6 if is_tcp else 17
        inner = (ipv6(transport, proto, src="2001:db8::4500:1") if v6
                 else checked(ipv4(transport, proto, ident=1)))
        frame = ether(checked(ipv4(udp(port, 4789, u32(8 << 24, 5 << 8) + ether(inner)), 17)))
        kind = (TSO6 if v6 else TSO4) if is_tcp else USO
        yield offloaded(frame, transport, kind | IN_UDP4, 1200, is_tcp, (34, 64))


class Hypervisor(Namespace):
    def __init__(self, name, stack):
        super().__init__(name)
        self.run("ip", "link", "add", "switch", "up", "type", "bridge", "mcast_snooping", 0)
        self.guest, self.wire = self.tap("guest", 0x4000, stack), self.tap("wire", 0, stack)
        fcntl.ioctl(self.guest, TUNSETVNETHDRSZ, struct.pack("i", 24))
        self.has_tunnels = False
        with contextlib.suppress(OSError):  # from Linux 6.17 on
            fcntl.ioctl(self.guest, TUNSETOFFLOAD, 0x1EF)
            self.has_tunnels = True
        wait_for(lambda: self.run("bridge", "link").count("forwarding") == 2)

    def tap(self, name, flags, stack):
        tap = os.open("/dev/net/tun", os.O_RDWR | os.O_NONBLOCK)
        stack.callback(os.close, tap)
        made = fcntl.ioctl(tap, TUNSETIFF, struct.pack("16sH", b"flowtab%d", 0x1002 | flags))
        tool("ip", "link", "set", made[:16].rstrip(b"\0").decode(), "netns", self.name,
             "name", name)
        self.run("ip", "link", "set", name, "master", "switch", "up")
        return tap

    def send(self, packet):
        """Returns the frames that it becomes."""
        os.write(self.guest, packet)
        frames = []
        with contextlib.suppress(BlockingIOError):
            while True:
                frames.append(os.read(self.wire, 65536))
        return frames


@pytest.fixture
def hypervisor(new_namespace):
    if tuple(map(int, os.uname().release.split(".")[:2])) < (6, 2):
        pytest.skip("this kernel does not describe aggregates")
    with contextlib.ExitStack() as stack:
        yield Hypervisor(new_namespace(), stack)


def wrap_the_ring(hypervisor, probe, workers):
    """Leaves no zeros in it. The frames are for the port that they come from."""
    transport = tcp(data=random.Random(1).randbytes(60000))
    for lap in range(1, 4 * workers + 1):
        for port in range(200):
            frame = MACS[6:] + ether(checked(ipv4(u16(1000 + port) + transport[2:],
                                                  src="10.9.9.9")))[6:]
            assert not hypervisor.send(offloaded(frame, transport, TSO4, 30000, True))
        probe.wait_for_packets(400 * lap)


@pytest.mark.parametrize("name, workers, decap", [
    ("guest", 1, ()), ("guest", 2, ("--decap",)), ("any", 1, ("--decap",))])
def test_every_offload_counts_as_it_would_on_a_wire(flowtab, hypervisor, name, workers, decap):
    options = ("--with", "stats,tcp", *decap)
    probe = Probe(flowtab, "--iface", name, "--workers", workers, *options,
                  prefix=hypervisor.prefix)
    wrap_the_ring(hypervisor, probe, workers)
    packets = [*plain_offloads(), *(tunnel_offloads() if hypervisor.has_tunnels else ())]
    on_wire = [hypervisor.send(packet) for packet in packets]
    assert all(len(frames) > 1 or packet[1] == 0 for packet, frames in zip(packets, on_wire))
    summary = probe.stop()
    expected = flowtab.flows(pcap(spaced(sum(on_wire, []))), *options)
    live, expected = ([[row[field] for field in FIELDS] for row in rows
                       if row["src_ip"] != "10.9.9.9"] for rows in (probe.rows(), expected))
    assert len(live) == len(packets) and same_records(live, expected)
    assert summary["ports"][0]["missed"] == 0 and "warning: " + name not in probe.log.read_text()


def test_what_cannot_be_had_is_counted_and_explained(flowtab, hypervisor):
    probe = Probe(flowtab, "--iface", "guest", prefix=hypervisor.prefix)
    short = udp(data=bytes(1000))
    for _ in range(3):
        hypervisor.send(offloaded(ether(checked(ipv4(short, 17))), short, UFO, 400, False))
    assert probe.stop()["ports"][0]["missed"] == 3 and not probe.rows()
    assert "(UFO)" in probe.log.read_text() and "--workers" not in probe.log.read_text()
