"""The decoder's EtherTypes, protocols and ports, against those that tshark has."""
import functools
import itertools

import pytest

from captures import pcap, spaced
from harness import tool
from packets import ether, ipv4, tcp, u16, u32, udp
from wrappings import TUNNELS, labels, outer, ppp, snap, typed, wifi

# What may follow a number: a header of zeros and a payload, or a header with something in it.
SHAPES = [lambda ip, size=size, wrap=wrap: bytes(size) + wrap(ip)
          for size in (0, 2, 4, 6, 8, 22) for wrap in (bytes, typed, ether)] + [
    snap, lambda ip: labels(1) + ip, lambda ip: u16(0x1100, 1, len(ip) + 2) + ppp(ip),
    lambda ip: u16(1, 0x10) + bytes(8) + typed(ip), lambda ip: u16(0x3000) + ether(ip),
    lambda ip: u32(0x20000003, 0, 0) + ether(ip), lambda ip: u16(0x0401, 0x03CC) + ip,
    lambda ip: u16(0x0800, 0x0101, 1, 5) + ip, lambda ip: u16(1) + ether(ip),
    lambda ip: u16(0x0FC2, 0x0201) + u32(1) + ip, wifi]
PORT_SHAPES = [lambda ip, wrap=wrap: wrap(ip)[28:] for wrap in TUNNELS.values()
               if wrap(ipv4(b""))[9] == 17]

TABLES = {
    "ethertype": lambda number, data: ether(data, number),
    "gre.proto": lambda number, data: ether(outer(u16(0, number) + data, 47)),
    "ppp.protocol": lambda number, data: ether(u16(0x1100, 1, len(data) + 2, number) + data,
                                               0x8864),
    "ip.proto": lambda number, data: ether(outer(data, number)),
    "udp.port": lambda number, data: ether(outer(udp(number, number, data), 17)),
}

ONLY_TSHARK = {
    "ethertype": {0x2452},  # the monitor mode of Intel's first Centrino drivers
    "ppp.protocol": {0x2F},  # Van Jacobson's, which puts a connection's number for the protocol
    "udp.port": {2123, 3386},  # GTP's control and charging, which carry no user's packets
}
ONLY_FLOWTAB = {
    "ethertype": {
        0x22E9, 0x880B, 0x9200, 0x9300, 0xDADA,  # that tshark has no dissector for
        0x8874,  # that it does not look behind
        0x8905},  # that it opens only by "Decode As"
    "ip.proto": {115},  # L2TP 3, whose cookie tshark must be told of
    "udp.port": {6080, 7932, 8472, 48879},  # GUE, HPE's mirror, Linux's VXLAN and Cisco ACI
}


@functools.cache
def registered():
    return [line.split("\t") for line in tool("tshark", "-G", "decodes").splitlines()]


def probes(flowtab, table, cases):
    """A frame for each number and shape. The inner source port is the number."""
    wrap = TABLES[table]
    return flowtab.file(pcap(spaced(
        (wrap(number, shape(ipv4(tcp(number, 7), src="10.9.9.9"))) for number, shape in cases), 0)))


def opened_by_flowtab(flowtab, capture):
    return {row["src_port"] for row in flowtab.flows(capture, "--decap")
            if (row["src_ip"], row["proto"], row["dst_port"]) == ("10.9.9.9", 6, 7)}


@pytest.mark.parametrize("table", TABLES)
def test_flowtab_and_tshark_reach_ip_behind_the_same_numbers(flowtab, table):
    numbers = {int(row[1]) for row in registered() if row[0] == table}
    numbers |= set(ONLY_FLOWTAB.get(table, ()))
    shapes = PORT_SHAPES if table == "udp.port" else SHAPES
    capture = probes(flowtab, table, itertools.product(sorted(numbers), shapes))
    ours = opened_by_flowtab(flowtab, capture)
    theirs = set(map(int, tool("tshark", "-nr", capture, "-Yip.src==10.9.9.9 && tcp.dstport==7",
                               "-Tfields", "-Eoccurrence=l", "-etcp.srcport").split()))
    assert len(ours & theirs) >= 4
    assert theirs - ours <= ONLY_TSHARK.get(table, set())
    assert ours - theirs == ONLY_FLOWTAB.get(table, set())
