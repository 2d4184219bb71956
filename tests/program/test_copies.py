"""--dedup behind checksum offload, TSO and GRO."""
import os
import random
import signal
import subprocess
import sys

import pytest

from captures import pcap, spaced
from conversations import Talk
from harness import Probe, pick, tool, totals, wait_for
from packets import ACK, MACS, ether, ipv4, ipv6, tcp, u16, udp
from testnet import Namespace
from wrappings import vxlan

PSH = 0x08
DATA = random.Random(1).randbytes(20000)
VERSIONS = pytest.mark.parametrize("version", [4, 6])


def at(place, version, transport, proto=6, ident=1):
    """A frame with the MAC addresses and the checksum of that place."""
    where = 16 if proto == 6 else 6
    transport = transport[:where] + u16(place + 1) + transport[where + 2:]
    ip = ipv4(transport, proto, ident=ident) if version == 4 else ipv6(transport, proto)
    return bytes([2, place]) + ether(ip)[2:]


def cut(place, version, proto, sizes, first_id=100, fixed_id=False):
    """DATA in parts of these sizes, where a segment on the wire has 1000 bytes."""
    frames, start = [], 0
    for size in sizes:
        data, last = DATA[start:start + size], start + size == sum(sizes)
        transport = (tcp(flags=ACK | PSH * last, data=data, seq=(start - 3000) % 2**32)
                     if proto == 6 else udp(data=data))
        frames.append(at(place, version, transport, proto,
                         first_id + (0 if fixed_id else start // 1000)))
        start += size
    return frames


def counted(flowtab, frames, *options, snap=None):
    packets = [(time, frame[:snap], len(frame)) for time, frame in spaced(frames, 0.00001)]
    (sums,) = totals(flowtab.flows(pcap(packets), "--dedup", *options)).values()
    return sums


def sums_of(frames):
    return [len(frames), sum(len(frame) - len(MACS) - 2 for frame in frames)]


WHOLE, WIRE, JOINED = [9300], [1000] * 9 + [300], [2000, 4000, 1000, 2300]


@VERSIONS
@pytest.mark.parametrize("proto", [6, 17])
@pytest.mark.parametrize("snap", [None, 96])
def test_an_aggregate_and_its_segments_count_once(flowtab, version, proto, snap):
    orders = [(WIRE, WIRE), (WHOLE, WIRE), (WIRE, WHOLE), (WHOLE, WIRE, WIRE), (WIRE, WHOLE, WIRE)]
    if proto == 6:
        orders += [(WHOLE, WIRE, JOINED), (WHOLE, JOINED, WIRE), (JOINED, WHOLE, WIRE)]
    for forms in orders:
        places = [cut(place, version, proto, sizes) for place, sizes in enumerate(forms)]
        assert counted(flowtab, sum(places, []), snap=snap) == sums_of(places[0]), forms


@VERSIONS
def test_a_quick_conversation_at_one_place_has_no_copies(flowtab, version):
    talk = Talk(version=version).open().send(0, b"a").send(1).send(1, DATA[:900]).send(0).close()
    capture = pcap(spaced((frame for _, frame in talk.packets), 0.00001))
    assert flowtab.flows(capture, "--dedup") == flowtab.flows(capture)


def test_identifiers_that_segmentation_sets_differently_hide_no_copy(flowtab):
    wire = cut(0, 4, 6, WIRE)
    assert counted(flowtab, wire + cut(1, 4, 6, WIRE, fixed_id=True)) == sums_of(wire)


def test_forms_that_come_by_one_place_count_once_too(flowtab):
    whole, wire = cut(0, 4, 6, WHOLE), cut(0, 4, 6, WIRE)
    assert counted(flowtab, whole + wire) == sums_of(whole)
    assert counted(flowtab, wire + whole) == sums_of(wire)


@VERSIONS
def test_an_aggregate_amid_its_segments_adds_only_the_rest(flowtab, version):
    wire = cut(0, version, 6, WIRE)
    frames = wire[:3] + cut(1, version, 6, WHOLE) + wire[3:]
    assert counted(flowtab, frames) == sums_of(cut(0, version, 6, [1000] * 3 + [6300]))
    assert pick(flowtab.flows(pcap(spaced(frames, 0)), "--dedup", "--with", "tcp"),
                "retransmits") == [(0,)]


@VERSIONS
def test_a_short_last_datagram_may_come_after_its_aggregate(flowtab, version):
    wire = cut(0, version, 17, WIRE)
    frames = wire[:-1] + cut(1, version, 17, WHOLE) + wire[-1:]
    assert counted(flowtab, frames) == sums_of(wire)


@VERSIONS
def test_retransmissions_and_repeated_acks_stay_as_tshark_sees_them_at_one_place(flowtab, version):
    def seen_at(place):
        wire = cut(place, version, 6, WIRE)
        acks = [at(place, version, tcp(seq=6300), ident=ident) for ident in (200, 201, 202)]
        again = cut(place, version, 6, WIRE, first_id=300)
        return [wire if place else cut(0, version, 6, WHOLE), acks[:2], acks[2:], again[4:5],
                again[:1]]

    first = sum(seen_at(0), [])
    both = [frame for one, other in zip(seen_at(0), seen_at(1)) for frame in one + other]
    assert counted(flowtab, both) == sums_of(first)
    theirs = tool("tshark", "-r", flowtab.file(pcap(spaced(first, 0.00001))),
                  "-Ytcp.analysis.retransmission || tcp.analysis.out_of_order")
    assert pick(flowtab.flows(pcap(spaced(both, 0.00001)), "--dedup", "--with", "tcp"),
                "retransmits") == [(len(theirs.splitlines()),)] == [(2,)]


@pytest.mark.parametrize("snap", [None, 80])
def test_datagrams_that_begin_alike_are_not_copies(flowtab, snap):
    frames = [ether(ipv6(udp(data=bytes(700) + u16(i))[:6] + u16(i) + bytes(700) + u16(i), 17))
              for i in range(3)] + [ether(ipv6(udp(data=bytes(900)), 17))]
    assert counted(flowtab, frames, snap=snap) == sums_of(frames)


def test_networks_that_are_kept_apart_have_no_copies_of_each_other(flowtab):
    ip = ipv4(tcp(data=b"x"), ident=1)
    frames = [ether(ip), ether(ip, vlans=[5]), ether(ip, vlans=[5, 6]), ether(vxlan(ip, 1)),
              ether(vxlan(ip, 2))] * 2
    assert counted(flowtab, frames, "--decap")[0] == 1
    assert counted(flowtab, frames, "--decap", "--separate-networks")[0] == 5


SERVER = """
import socket
with socket.create_server(("::", 5001), family=socket.AF_INET6, dualstack_ipv6=True) as server:
    print(flush=True)
    with server.accept()[0] as peer:
        while peer.recv(1 << 20):
            pass
"""
CLIENT = """
import socket, sys
with socket.create_connection((sys.argv[1], 5001)) as peer:
    peer.sendall(bytes(600000))
    peer.shutdown(socket.SHUT_WR)
    peer.recv(1)
with socket.socket(peer.family, socket.SOCK_DGRAM) as last:
    last.sendto(b"the last packet", (sys.argv[1], 9))
"""


def bridged(new_namespace, offloads):
    """A client and a server, each on a veth pair to a bridge."""
    client, bridge, server = (Namespace(new_namespace()) for _ in range(3))
    bridge.run("ip", "link", "add", "br0", "up", "type", "bridge", "mcast_snooping", 0)
    for number, host in ((1, client), (2, server)):
        bridge.run("sh", "-ec", f"ip link add p{number} type veth peer name e netns {host.name};"
                   f"ip link set p{number} master br0 up")
        host.run("sh", "-ec", "echo 0 > /proc/sys/net/ipv6/conf/e/disable_ipv6; ip link set e up;"
                 f"ip address add 192.0.2.{number}/24 dev e;"
                 f"ip address add 2001:db8::{number}/64 dev e nodad")
    if offloads != "on":
        bridge.run("ethtool", "-K", "p2", "tx", "off", "tso", "off")
    if offloads == "gro":
        client.run("ethtool", "-K", "e", "tso", "off")
        bridge.run("ethtool", "-K", "p1", "gro", "on")
    return client, bridge, server


@pytest.mark.threaded
@pytest.mark.parametrize("offloads, address", [
    ("on", "192.0.2.2"), ("off on the way out", "192.0.2.2"), ("off on the way out", "2001:db8::2"),
    ("gro", "192.0.2.2")])
def test_real_traffic_over_a_bridge_counts_as_at_the_port_where_it_came_in(flowtab, new_namespace,
                                                                           offloads, address):
    client, bridge, server = bridged(new_namespace, offloads)
    options = ("--dedup", "--dedup-window", 10)  # a busy machine delays copies
    capture, inward = flowtab.path("pcap"), flowtab.path("pcap")
    dump = flowtab.start(*bridge.prefix, "tcpdump", "-iany", "-yLINUX_SLL2", "-B32768", "-Zroot",
                         "-Uw", capture, stderr=subprocess.PIPE, text=True)
    assert any("listening" in line for line in dump.stderr)
    ports = ("--iface", "p1", "--iface", "p2")
    live = Probe(flowtab, *ports, *options, "--workers", 1, prefix=bridge.prefix)
    one_port = Probe(flowtab, *ports[:2], prefix=bridge.prefix)
    # Across CPUs a veth reorders, and whole aggregates are sent again, which may pass for copies.
    python = ("taskset", "-c", str(min(os.sched_getaffinity(0))), sys.executable, "-c")
    flowtab.start(*server.prefix, *python, SERVER, stdout=subprocess.PIPE).stdout.readline()
    client.run(*python, CLIENT, address)
    wait_for(lambda: capture.read_bytes().count(b"the last packet") >= 2)
    dump.send_signal(signal.SIGINT)
    dump.wait()
    live.stop()
    one_port.stop()

    def of_tcp(rows):
        return totals(row for row in rows if row["proto"] == 6)

    tool("tshark", "-r", capture, "-Ysll.pkttype != 4", "-w", inward)
    once = of_tcp(flowtab.flows(inward))
    assert 600000 < max(size for _, size in once.values())
    assert of_tcp(flowtab.flows(capture, *options)) == once != of_tcp(flowtab.flows(capture))
    assert of_tcp(live.rows()) == of_tcp(one_port.rows())
