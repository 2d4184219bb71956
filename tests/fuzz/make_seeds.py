"""Writes the fuzzers' first inputs into a folder for each, under FOLDER."""
import pathlib
import struct
import subprocess
import sys

from app_samples import SAMPLES
from captures import Pcapng, pcap, spaced
from connections import connections, one_way
from conversations import client_hello, crypto_frame, dns, named_talks, records, sized
from dtls_talks import dtls_talks
from exports import ipfix, netflow5, netflow9
from http2_talks import http2_talks
from lookups import alias, host, response, service
from packets import ether, extension, fragment6, icmp, ipv4, ipv6, tcp, udp
from wrappings import LINKS, TUNNELS
from zeek_talks import RECORDS, REQUESTS, RESPONSES

RELEASED = pathlib.Path(__file__).parents[1] / "fixtures/v1"
INNER = [ipv4(tcp()), ipv4(icmp(8), 1, options=bytes(4)), ipv4(udp(), 17, more=True),
         ipv4(bytes(8), 17, offset=8), ipv6(tcp()), ipv6(extension(44, fragment6(17, udp(), 1)), 0)]


def frames():
    for ip in INNER:
        for link, wrap in [*LINKS.values(), *((101, wrap) for wrap in TUNNELS.values())]:
            yield struct.pack("<HH", link, 1500) + wrap(ip)


def logs():
    yield b"2 12 eni-0a ::1 ::2 1 2 6 3 4 45244.5 45245 ACCEPT OK\n#N/A a b c d\n"
    yield (b"Timestamp,Flow Duration,Proto,SrcAddr,Sport,Dir,DstAddr,Dport,TotPkts,SrcBytes,"
           b"TotBytes\n1/2/2017 1:00:03 PM,5,udp,::1,0x35,<->,::2,domain,9,1.5E3,2000"
           b"\n23:59:59.5,-1,icmp,::1,0x0008,->,::2,0,2,,\n1/13/17 12:00,1,6,::1,1,,::2,2,1,1,1")
    yield (b'{"event": {"event_type": "flow", "src_ip": "::1", "12": "::2", "proto": 47, "flow": '
           b'{"pkts_toserver": 1, "start": "2024-02-01T10:00:00+0100"}, "time_received_ns": 9}}')
    flows = list(one_way(connections(2)))
    for flags, export in ((0, netflow5), (0, netflow9), (0, ipfix), (1, ipfix)):
        yield b"".join(struct.pack(">BBH", flags, 0, len(each)) + each for each in export(flows))


def files():
    packets = spaced([ether(ip) for ip in INNER])
    for order in "<>":
        ng = Pcapng(order)
        yield from (pcap(packets, order=order, nano=True), pcap(packets, modified=True))
        yield (ng.file(packets) + ng.interface(101, 0x8A, -5) + ng.packet(7, INNER[0], 1)
               + ng.simple_packet(packets[0][1]) + ng.obsolete_packet(9, packets[0][1]))
    for tool in ("gzip", "zstd", "xz", "bzip2", "lz4"):
        yield subprocess.check_output([tool, "-1c"], input=pcap(packets))
    # ISA-L miscounts its input after this fault, when the input comes 17 bytes at a time.
    yield bytes.fromhex("1f8b0800000000000403bb7278d342260616") + b',"inner_vlan":0,"tunn'
    yield from (path.read_bytes()[:2000] for path in RELEASED.glob("flows.*"))
    yield b'ts;sa;da;sp;dp;pr;td\n2024-02-01 10:00:00,5+01:00;"::1";::2;1.024;8.0;icmp;0:01\n'
    yield from logs()


def conversations():
    def packet(flags, offset, payload):
        return struct.pack(">BHH", flags, offset, len(payload)) + payload

    for talk in [*(talk for *_, talk in named_talks()), *dtls_talks(), *http2_talks()]:
        is_tcp = talk.packets[0][1][23] == 6
        for piece in (7, 2000):
            seed, offsets = bytes([not is_tcp]), [0, 0]
            for _, frame in talk.packets:
                side, payload = frame[29] == 2, frame[54 if is_tcp else 42:]
                for at in range(0, len(payload), piece if is_tcp else 2000):
                    part = payload[at:at + piece] if is_tcp else payload
                    seed += packet(side, offsets[side], part)
                    offsets[side] += len(part)
            yield seed
    for sample in SAMPLES:
        for message in filter(None, (sample.request, sample.reply)):
            yield bytes([sample.transport == "udp"]) + packet(2, 0, message)
    for preamble in (b"PROXY UNKNOWN\r\n", b"CONNECT a:1 HTTP/1.1\r\n\r\n",
                     b"\r\n\r\n\0\r\nQUIT\n" + bytes(4)):
        yield b"\0" + packet(2, 0, preamble + records(client_hello(), 99))
    yield b"\2\3" + bytes(7) + crypto_frame(0, client_hello())
    yield b"\x08" + packet(2, 99, REQUESTS) + packet(3, 99, RESPONSES)
    lookup = dns(b"a.example"), response(b"a.example", *(data for data, _ in RECORDS))
    yield b"\x05" + b"".join(packet(side, 0, each) for side, each in enumerate(lookup))
    yield b"\x04" + b"".join(packet(side, 0, sized(2, each)) for side, each in enumerate(lookup))


def answers():
    for records_ in ([host("192.0.2.1")], [host("::1", b"b.example"), alias(b"b.example")],
                     [service("192.0.2.1", "::1")]):
        message = response(b"a.example", *records_)
        yield from (message, 2 * (struct.pack(">H", len(message)) + message))


def rings():
    """As ring_fuzzer.cpp takes them: see tpacket3_hdr, tpacket2_hdr and virtio_net_hdr."""
    def address(hardware):
        return struct.pack("<HHiH10x", 17, 8, 70000, hardware)

    def slot(frame, status, kind, start, hardware):
        size = (112 + len(frame) + 7) // 8 * 8
        header = struct.pack("<6IHH20x", size, 1, 0, len(frame), len(frame), status, 112, 126)
        offload = struct.pack("<BBHHHH", 1, kind, 0, 16, start, 0)
        return ((header + address(hardware)).ljust(102, b"\0") + offload + frame).ljust(size, b"\0")

    def seed(slots, copy):
        body = b"".join(slots)
        block = struct.pack("<8x4I24x", 1, len(slots), 48, 48 + len(body)) + body
        spare = struct.pack("<3IHHII8x", 1, len(copy), len(copy), 86, 100, 1, 0) + address(1)
        return struct.pack("<BH", 3, len(block)) + block + spare.ljust(86, b"\0") + copy

    for ip, tso in ((ipv4, 1), (ipv6, 4)):
        datagram = ether(ip(udp(data=bytes(60)), 17))
        for transport, proto, kind in ((tcp(data=bytes(60)), 6, tso), (udp(data=bytes(60)), 17, 5)):
            for wrap in (bytes, *TUNNELS.values()):
                frame = ether(wrap(ip(transport, proto)))
                start = len(frame) - len(transport)
                yield seed([slot(frame, 1, kind, start, 1), slot(datagram, 0, 0, 0, 1),
                            slot(frame, 0x51, kind, start, 1), slot(frame, 1, 0, 0, 512)], datagram)


def expressions():
    yield rb'server_name ~ "*.[!a-c]?ample.*" and not (bytes > 1.5M or software == "\"\x27\\")'
    yield b"ip not in [192.0.2.0/24, 2001:db8::1] or mac != 02:00:5e:10:00:01 and proto in (tcp, 1)"
    yield b"first_time >= 2026-01-31T12:00:00.5+01:00 or last_time < 17.25 or duration <= 250ms"
    yield b"tls_version < 1.2 or end_reason == idle or first_sizes > 0x40 or mean_size == null"


for name, seeds in (("decoder", frames()), ("names", conversations()), ("reader", files()),
                    ("ring", rings()), ("answers", answers()),
                    ("where", expressions())):
    folder = pathlib.Path(sys.argv[1], name)
    folder.mkdir(parents=True, exist_ok=True)
    for number, seed in enumerate(seeds):
        (folder / f"seed-{number}").write_bytes(seed)
