"""A network tap: each direction of real conversations comes in on a port of its own."""
import os
import subprocess
import sys

import pytest

from captures import pcap, spaced
from conversations import Talk
from harness import PATIENCE, Probe, pick, port_for, tool, wait_for
from packets import ether, ipv4, udp
from testnet import Namespace

pytestmark = pytest.mark.threaded

CONVERSATIONS = 40
SERVER = """
import socket
server = socket.create_server(("192.0.2.2", 8000))
print(flush=True)
while True:
    with server.accept()[0] as link:
        while request := link.recv(99):
            link.sendall(request * 20)
"""
CLIENT = f"""
import socket, time
for number in range({CONVERSATIONS}):
    with socket.create_connection(("192.0.2.2", 8000)) as link:
        for _ in range(1 + number % 4):
            link.sendall(bytes(10 + number))
            link.recv(9999)
        link.shutdown(socket.SHUT_WR)
        link.recv(1)
    time.sleep(number % 3 / 200)
"""
PORTS = {"iface": ("--iface", "east", "--iface", "west"),
         "two DPDK ports": ("--vdev", "net_pcap0,rx_iface=east",
                            "--vdev", "net_pcap1,rx_iface=west"),
         "two queues of one": ("--vdev", "net_pcap0,rx_iface=east,rx_iface=west"),
         "no timestamps": ("--vdev", "net_af_packet0,iface=east",
                           "--vdev", "net_af_packet1,iface=west")}
COUNTS = ("src_ip", "src_port", "packets", "rev_packets", "bytes", "rev_bytes", "retransmits")


class Tap(Namespace):
    """A bridge between a client and a server, which mirrors what each sends to `east` or `west`."""

    def __init__(self, names):
        super().__init__(names[0])
        self.client, self.server = map(Namespace, names[1:])
        script = ["ip link add bridge type bridge mcast_snooping 0", "ip link set bridge up"]
        for number, host, mirror in ((1, self.client, "east"), (2, self.server, "west")):
            script += [
                f"ip link add side{number} type veth peer name eth0 netns {host.name}",
                f"ip link add to{mirror} type veth peer name {mirror}",
                f"ip link set side{number} master bridge up", f"ip link set to{mirror} up",
                f"ip link set dev {mirror} up", f"tc qdisc add dev side{number} ingress",
                f"tc filter add dev side{number} ingress protocol ip u32 match u32 0 0 "
                f"action mirred egress mirror dev to{mirror}",
                f"ip -n {host.name} address add 192.0.2.{number}/24 dev eth0",
                f"ip -n {host.name} link set eth0 up"]
        self.run("sh", "-ec", "\n".join(script))

    def converse(self, flowtab):
        """Returns what tcpdump saw on the two mirrors, merged, and its number of packets."""
        files = [flowtab.path("pcap") for _ in range(2)]
        dumps = [flowtab.start(*self.prefix, "tcpdump", "-Zroot", "-U", "--nano", "-i", mirror,
                               "-w", file, stderr=subprocess.PIPE)
                 for mirror, file in zip(("east", "west"), files)]
        server = flowtab.start(*self.server.prefix, sys.executable, "-c", SERVER,
                               stdout=subprocess.PIPE)
        for stream in (server.stdout, *(dump.stderr for dump in dumps)):
            stream.readline()
        self.client.run(sys.executable, "-c", CLIENT)
        wait_for(lambda: not self.server.run("ss", "-Ht"))
        sent = sum(int(self.run("cat", f"/sys/class/net/{mirror}/statistics/rx_packets"))
                   for mirror in ("east", "west"))
        merged = flowtab.path("pcap")

        def complete():
            tool("mergecap", "-Fnsecpcap", "-w", merged, *files)
            return flowtab.json("replay", merged)["packets"]["total"] == sent

        wait_for(lambda: all(file.stat().st_size > 24 for file in files) and complete())
        return merged, sent


def metered_and_replayed(flowtab, tap, ports, *options):
    options = ("--with", "tcp,stats", *options)
    probe = Probe(flowtab, *PORTS[ports], *options, prefix=tap.prefix)
    merged, packets = tap.converse(flowtab)
    probe.wait_for_packets(packets)
    probe.stop()
    return [sorted(rows, key=lambda row: (row["src_port"], row["dst_port"]))
            for rows in (probe.rows(), flowtab.flows(merged, *options))]


@pytest.fixture
def tap(new_namespace):
    return Tap([new_namespace() for _ in range(3)])


@pytest.mark.parametrize("ports, workers, biflow", [
    ("iface", 1, True), ("iface", 2, True), ("iface", 2, False), ("two DPDK ports", 1, True),
    ("two DPDK ports", 2, True), ("two queues of one", 2, True)])
def test_a_tap_gives_the_records_of_its_merged_capture(flowtab, tap, ports, workers, biflow):
    ours, theirs = metered_and_replayed(flowtab, tap, ports, "--workers", workers,
                                        *(["--biflow"] if biflow else []))
    assert len(ours) == len(theirs) == CONVERSATIONS * (1 if biflow else 2)
    for our, their in zip(ours, theirs):
        for name in (*COUNTS, "first_directions", "first_sizes"):
            assert our.get(name) == their.get(name), name
    # The kernel stamps a host's own packets anew for each socket, microseconds apart unless it is
    # interrupted. So a tenth may be further from tcpdump's, but none is missing.
    errors = sorted(abs(float(our[name]) - float(their[name])) for our, their in zip(ours, theirs)
                    for name in ("client_rtt", "server_rtt"))
    assert errors[len(errors) * 9 // 10] < 20e-6


def test_without_timestamps_a_field_is_right_or_empty(flowtab, tap):
    ours, theirs = metered_and_replayed(flowtab, tap, "no timestamps", "--biflow")
    assert len(ours) == len(theirs) == CONVERSATIONS
    for our, their in zip(ours, theirs):
        assert [our[name] for name in COUNTS] == [their[name] for name in COUNTS]
        assert our["first_directions"] in ("", their["first_directions"])
        for name in ("client_rtt", "server_rtt"):
            assert our[name] == "" or float(our[name]) == pytest.approx(float(their[name]), rel=0.5)


def test_two_files_as_ports_are_merged_by_their_own_times(flowtab):
    packets = sorted(packet for port in range(300) for packet in
                     Talk(client_port=2000 + port).open().send(0, b"a").send(1, b"b").packets)
    sides = [flowtab.file(pcap([packet for packet in packets
                                if (packet[1][26:30] == packets[0][1][26:30]) == first]))
             for first in (True, False)]
    options = ("--biflow", "--with", "tcp,stats")
    probe = Probe(flowtab, *port_for(sides[0]), *port_for(sides[1], number=1), *options)
    probe.wait_for_packets(len(packets))
    probe.stop()
    columns = ("src_port", "client_rtt", "server_rtt", "first_directions")
    assert sorted(pick(probe.rows(), *columns)) == sorted(
        pick(flowtab.flows(pcap(packets), *options), *columns))


FEED = """
import socket, sys
from captures import frames_of
wire = socket.socket(socket.AF_PACKET, socket.SOCK_RAW)
for frame in frames_of(open(sys.argv[1], "rb").read()):
    for name in sys.argv[2:]:
        wire.sendto(frame, ("to" + name, 0))
"""
THREE = ("east", "west", "north")
KINDS = pytest.mark.parametrize("kind", ["--iface={1}", "--vdev=net_pcap{0},rx_iface={1}",
                                         "--vdev=net_af_packet{0},iface={1}"])


class Mirrors(Namespace):
    """Three ports, each with a wire of its own."""

    def __init__(self, name, flowtab):
        super().__init__(name)
        self.flowtab = flowtab
        self.run("sh", "-ec", "\n".join(
            f"ip link add to{port} up type veth peer name {port}; ip link set dev {port} up"
            for port in THREE))

    def probe(self, kind, *options):
        return Probe(self.flowtab, *(kind.format(*port) for port in enumerate(THREE)), *options,
                     prefix=self.prefix)

    def feed(self, count, *ports):
        capture = self.flowtab.file(pcap(spaced(
            ether(ipv4(udp(1 + number % 50), 17, ident=1 + number)) for number in range(count))))
        self.run("env", f"PYTHONPATH={os.path.dirname(__file__)}", sys.executable, "-c", FEED,
                 capture, *ports)


@pytest.fixture
def mirrors(new_namespace, flowtab):
    return Mirrors(new_namespace(), flowtab)


@KINDS
def test_a_silent_port_or_a_link_that_is_down_holds_nothing_back(mirrors, kind):
    probe = mirrors.probe(kind, "--biflow", "--workers", 2)
    mirrors.feed(200, "east")
    probe.wait_for_packets(200)
    mirrors.run("ip", "link", "set", "towest", "down")
    mirrors.feed(100, "east", "north")
    probe.wait_for_packets(400)
    mirrors.run("ip", "link", "set", "towest", "up")
    wait_for(lambda: "state UP" in mirrors.run("ip", "link", "show", "towest"))
    mirrors.feed(100, *THREE)
    assert probe.stop()["packets"]["total"] == 700
    assert sum(row["packets"] for row in probe.rows()) == 700


def test_a_count_ends_merged_ports_exactly(mirrors):
    probe = mirrors.probe("--iface={1}", "--biflow", "--workers", 2, "--count", 123)
    mirrors.feed(100, *THREE)
    assert probe.process.wait(PATIENCE) == 0
    assert sum(row["packets"] for row in probe.rows()) == 123


@pytest.mark.parametrize("mode", [["--biflow"], []], ids=["merged", "apart"])
def test_copies_on_other_ports_count_once_with_two_workers(mirrors, mode):
    probe = mirrors.probe("--iface={1}", "--dedup", "--dedup-window", 10, "--workers", 2, *mode)
    mirrors.feed(300, *THREE)
    assert probe.stop()["packets"]["total"] == 900
    assert sum(row["packets"] for row in probe.rows()) == 300
