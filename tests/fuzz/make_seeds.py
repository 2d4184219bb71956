"""Writes the fuzzers' first inputs into FOLDER/reader and FOLDER/decoder."""
import pathlib
import struct
import subprocess
import sys

from captures import Pcapng, pcap, spaced
from packets import ether, extension, fragment6, icmp, ipv4, ipv6, tcp, udp
from wrappings import LINKS, TUNNELS

INNER = [ipv4(tcp()), ipv4(icmp(8), 1, options=bytes(4)), ipv4(udp(), 17, more=True),
         ipv4(bytes(8), 17, offset=8), ipv6(tcp()), ipv6(extension(44, fragment6(17, udp(), 1)), 0)]


def frames():
    for ip in INNER:
        for link, wrap in [*LINKS.values(), *((101, wrap) for wrap in TUNNELS.values())]:
            yield struct.pack("<HH", link, 1500) + wrap(ip)


def files():
    packets = spaced([ether(ip) for ip in INNER])
    for order in "<>":
        ng = Pcapng(order)
        yield from (pcap(packets, order=order, nano=True), pcap(packets, modified=True))
        yield (ng.file(packets) + ng.interface(101, 0x8A, -5) + ng.packet(7, INNER[0], 1)
               + ng.simple_packet(packets[0][1]) + ng.obsolete_packet(9, packets[0][1]))
    for tool in ("gzip", "zstd", "xz", "bzip2", "lz4"):
        yield subprocess.check_output([tool, "-1c"], input=pcap(packets))


for name, seeds in (("decoder", frames()), ("reader", files())):
    folder = pathlib.Path(sys.argv[1], name)
    folder.mkdir(parents=True, exist_ok=True)
    for number, seed in enumerate(seeds):
        (folder / f"seed-{number}").write_bytes(seed)
