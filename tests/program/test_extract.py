"""flowtab extract: the packets of the records that match."""
import gzip
import os
import random
import signal
import struct
import subprocess
from fractions import Fraction

import pytest

from captures import EPOCH, Pcapng, frames_of, padded, pcap, spaced
from expressions import random_expression, read_records
from extracts import (ALL, assert_comments_agree, but_for_their_ends, by_comment, extract,
                      extracted, name_of, packets_of)
from harness import PATIENCE, PROGRAM, tool, wait_for
from packets import ACK, FIN, RST, SYN, ether, fragment6, icmp, ipv4, ipv6, segment, tcp, udp
from wrappings import vxlan

FRAMES = [segment(port=1000 + i % 3, data=bytes([i]) * i) for i in range(30)]
SECOND_FLOW = "src_port == 1001"


def frames(packets):
    return [packet.frame for packet in packets]


def tshark(path, *fields):
    lines = tool("tshark", "-nr", path, "-Tfields", *(f"-eframe.{name}" for name in fields))
    return [tuple(line.split("\t")) for line in lines.splitlines()]


def busy_traffic(dice, jitter):
    """Few 5-tuples, often reused, with many equal times. Each frame has a length of its own."""
    packets, now = [], Fraction(EPOCH)
    for serial in range(900):
        ip, hosts = dice.choice([(ipv4, ["10.0.0.9", "10.0.0.2"]), (ipv6, ["2001:db8::9", "::2"])])
        ports, data = [dice.randrange(1000, 1003), 80], bytes(serial)
        if reply := dice.random() < 0.4:
            hosts, ports = hosts[::-1], ports[::-1]
        flags = dice.choice([ACK] * 6 + [SYN, SYN | ACK, FIN | ACK, RST])
        proto, payload = dice.choice([(6, tcp(*ports, flags, data, dice.randrange(3) << 20))] * 3
                                     + [(17, udp(*ports, data)), (1, icmp(8 - 8 * reply) + data)])
        now += dice.choice([0] * 20 + [Fraction(1, 1000)] * 20 + [1, 1, 7, 31])
        packets.append((now + dice.choice(jitter), ether(ip(payload, proto, *hosts))))
    return packets


def test_tshark_reads_bytes_lengths_times_interfaces_and_comments(flowtab):
    ng = Pcapng(">")
    first, second = ether(ipv4(udp(data=b"odd"), 17)), ipv6(tcp(443, 50000))
    named = ng.block(1, ng.pack("HHIHH", 101, 0, 0, 2, 4) + b"tun0" + bytes(4))
    ticks = EPOCH * 10**9 + 123456789
    cut = ng.block(6, ng.pack("5I", 1, ticks >> 32, ticks & 0xFFFFFFFF, len(first), 1500) + first)
    capture = (ng.section() + ng.interface(113) + ng.interface(resolution=9) + named + cut
               + ng.packet(EPOCH * 10**6 + 7, second, 2) + ng.packet(ticks, segment(), 1)
               + ng.section() + ng.interface(101) + ng.packet(EPOCH * 10**6 + 9, second))
    path = extract(flowtab, "dst_port != 80", capture)
    udp_name = f"record 1: udp 10.0.0.1:1000 > 10.0.0.2:9, first_time {EPOCH}.123456789"
    tcp_name = (f"record 2: tcp [2001:db8::1]:443 > [2001:db8::2]:50000, "
                f"first_time {EPOCH}.000007000")
    seen = tshark(path, "time_epoch", "len", "protocols", "comment", "interface_name")
    assert [row[:4] for row in seen] == [
        (f"{EPOCH}.123456789", "1500", "eth:ethertype:ip:udp:data", udp_name),
        (f"{EPOCH}.000007000", "60", "raw:ipv6:tcp", tcp_name),
        (f"{EPOCH}.000009000", "60", "raw:ipv6:tcp", tcp_name)]
    assert seen[1][4] == "tun0"
    assert [packet[1:4] for packet in packets_of(path.read_bytes())] == [
        (first, 1, 1), (second, 101, 2), (second, 101, 0)]


def test_pcap_is_the_input_without_the_other_packets(flowtab):
    packets = [(time + Fraction(1, 10**9), frame, 999) for time, frame in spaced(FRAMES)]
    capture, expected = pcap(packets, nano=True), pcap(packets[1::3], nano=True)
    assert extract(flowtab, SECOND_FLOW, capture, ending="pcap").read_bytes() == expected
    packed = extract(flowtab, SECOND_FLOW, capture, ending="pcap.gz")
    assert gzip.decompress(packed.read_bytes()) == expected


@pytest.mark.parametrize("ending", ["pcap", "pcapng"])
def test_no_match_gives_an_empty_capture(flowtab, ending):
    path = flowtab.path(ending)
    done = flowtab.run("extract", pcap(spaced(FRAMES)), "--where", "bytes > 1G", "--write", path)
    assert "0 of 3 records matched; wrote 0 packets" in done.stderr
    assert tool("tcpdump", "-nr", path) == "" and flowtab.flows(path) == []


@pytest.mark.parametrize("gap", [0, 0.001, -0.001])
def test_a_reused_tuple_gives_only_the_connection_asked_for(flowtab, gap):
    def connection(isn, segments):
        return [segment(SYN, seq=isn), *(segment(seq=isn + i + 1) for i in range(segments))]

    wanted = connection(1 << 20, 2)
    capture = pcap(spaced(connection(1, 1) + wanted + connection(1 << 30, 3), gap))
    assert frames(extracted(flowtab, "packets == 3", capture)) == wanted


def test_fragments_and_tunnel_headers_come_along(flowtab):
    def pieces(port):
        whole = udp(port, data=bytes(40))
        outer = vxlan(ipv4(tcp(port, data=bytes(99))))
        return [ether(ipv4(whole[:16], 17, ident=port, more=True)),
                ether(ipv6(fragment6(17, whole[:16], port, more=True), 44)),
                ether(ipv4(whole[16:], 17, ident=port, offset=16), vlans=[5]),
                ether(ipv6(fragment6(17, whole[16:], port, 16), 44)), ether(outer)]

    capture = pcap(spaced(sum(zip(pieces(1000), pieces(1001)), ())))
    assert frames(extracted(flowtab, SECOND_FLOW, capture, "--decap")) == pieces(1001)
    assert frames(extracted(flowtab, SECOND_FLOW, capture)) == pieces(1001)[:-1]


def test_metering_options_decide_what_belongs_to_a_record(flowtab):
    request, reply = segment(SYN), segment(SYN | ACK, reply=True)
    tagged = ether(request[14:], vlans=[7])
    capture = flowtab.file(pcap(spaced([request, tagged, reply])))

    def picked(where, *options):
        return frames(extracted(flowtab, where, capture, *options))

    assert picked("dst_port == 80") == [request, tagged]
    assert picked("dst_port == 80", "--biflow") == [request, tagged, reply]
    assert picked("dst_port == 80", "--biflow", "--dedup") == [request, reply]
    assert picked("vlan == 7", "--separate-networks") == [tagged]
    assert picked(ALL, "--filter", "vlan") == [tagged]
    assert picked("direction == in", "--local", "10.0.0.9/32") == [reply]


def test_a_name_picks_its_connections(flowtab):
    def visit(port, host):
        get = b"GET / HTTP/1.1\r\nHost: %s\r\n\r\n" % host
        return [segment(SYN, port=port), segment(port=port, data=get, seq=2)]

    capture = pcap(spaced(visit(1000, b"a.example.org") + visit(1001, b"b.example.com")))
    assert frames(extracted(flowtab, 'server_name ~ "*.example.com"', capture)) == visit(
        1001, b"b.example.com")


@pytest.mark.parametrize("seed, options", enumerate([(), ("--biflow",)]))
def test_replaying_an_extract_gives_the_records_asked_for(flowtab, seed, options):
    dice = random.Random(seed)
    capture = flowtab.generate("--packets", 1500, "--seed", seed)
    options = (*options, "--idle-timeout", 0.05, "--active-timeout", 0.1)
    records = read_records(
        flowtab.run("replay", capture, *options, "--flows", "-", "--format", "jsonl").stdout)
    records.sort(key=str)
    counts = set()
    for _ in range(6):
        where = random_expression(dice, records)[0]
        asked = flowtab.flows(capture, *options, "--where", where)
        again = flowtab.flows(extract(flowtab, where, capture, *options), *options)
        assert but_for_their_ends(again) == but_for_their_ends(asked), where
        counts.add(len(asked))
    assert counts - {0, len(records)}


@pytest.mark.threaded
@pytest.mark.parametrize("options", [
    ("--workers", 1, "--active-timeout", 10), ("--biflow", "--workers", 3, "--with", "tcp,names"),
    ("--capacity", 4, "--seed", 1, "--workers", 1)])
def test_each_packet_is_in_its_record_whatever_the_times(flowtab, options):
    packets = busy_traffic(random.Random(1), jitter=[0] * 40 + [Fraction(-1, 2), -40, 400])
    capture, where = flowtab.file(pcap(packets)), "bytes > 900 or tcp_flags == 2"
    rows = flowtab.flows(capture, *options, "--where", where)
    ours = extracted(flowtab, where, capture, *options)
    assert 20 < len(rows) and len(ours) < len(packets)
    assert_comments_agree(ours, rows)
    assert sorted((name, sum(len(packet.frame) - 14 for packet in own))
                  for name, own in by_comment(ours)) == sorted(
        (name_of(row), row["bytes"] + row.get("rev_bytes", 0)) for row in rows)
    rest = iter(packets)
    assert all((Fraction(packet.time, 10**9), packet.frame) in rest for packet in ours)


def test_many_records_may_be_open_at_once(flowtab):
    flows = [segment(port=port, data=bytes(100)) for port in range(5000)]
    path = extract(flowtab, "src_port >= 100", pcap(spaced(flows * 2)), ending="pcap")
    assert list(frames_of(path.read_bytes())) == flows[100:] * 2


def test_files_folders_and_pipes_are_one_stream(flowtab):
    packets = spaced(FRAMES)
    (folder := flowtab.path("d")).mkdir()
    (folder / "a.gz").write_bytes(gzip.compress(pcap(packets[0::4])))
    (folder / "b").write_bytes(Pcapng().file(packets[1::4]))
    (folder / "notes").write_text("no capture")
    reader, writer = os.pipe()
    os.write(writer, gzip.compress(pcap(packets[2::4])))
    os.close(writer)
    path = flowtab.path("pcapng")
    done = flowtab.run("extract", folder, f"/dev/fd/{reader}", "-", "--where", SECOND_FLOW,
                       "--write", path, input=pcap(packets[3::4]), pass_fds=[reader])
    os.close(reader)
    assert frames(packets_of(path.read_bytes())) == FRAMES[1::3]
    assert done.stderr.count("skipping") == 1


def test_standard_input_may_be_a_file_and_standard_output_the_capture(flowtab):
    with flowtab.file(pcap(spaced(FRAMES))).open("rb") as capture:
        data = tool(PROGRAM, "extract", "-", "--where", SECOND_FLOW, "--write", "-", stdin=capture,
                    text=False)
    assert frames(packets_of(data)) == FRAMES[1::3]


def test_equal_times_in_two_files_keep_one_order(flowtab):
    """Or the two readings, whose reads end at other places, would count frames differently."""
    run = [segment(port=port) for port in range(600)]
    one = pcap([(EPOCH, FRAMES[0]), (EPOCH + 2, FRAMES[1])])
    other = pcap([(EPOCH + 1, FRAMES[2])] + [(EPOCH + 2, frame) for frame in run])
    assert frames(extracted(flowtab, ALL, one, other)) == [FRAMES[0], FRAMES[2], *run, FRAMES[1]]


def test_mixed_link_types_need_pcapng(flowtab):
    packets = spaced(segment(port=port, data=bytes(60000)) for port in range(20))
    late = packets[-1][0]
    inputs = pcap([*packets, (late + 2, FRAMES[0])]), pcap([(late + 1, FRAMES[1][14:])], link=101)
    assert [packet.link for packet in extracted(flowtab, ALL, *inputs)] == [1] * 20 + [101, 1]
    path = flowtab.file(b"earlier")
    said = flowtab.refuses(1, "extract", *inputs, "--where", ALL, "--write", path)
    assert "two link types" in said and ".pcapng" in said
    assert path.read_bytes() == b"earlier" and not list(flowtab.folder.glob("*.partial"))
    assert extract(flowtab, SECOND_FLOW, *inputs, ending="pcap").read_bytes() == pcap(
        [(late + 1, FRAMES[1][14:])], link=101, nano=True)


def test_pcap_refuses_what_it_cannot_hold(flowtab):
    ng = Pcapng()
    for capture, cause in ((ng.file([(1 << 32, FRAMES[0])]), "2106"),
                           (ng.file([(EPOCH, padded(FRAMES[0]) + bytes(1 << 18))]), "bytes")):
        assert cause in flowtab.refuses(1, "extract", capture, "--where", ALL, "--write", "x.pcap")
        assert len(extracted(flowtab, ALL, capture)) == 1


def test_damage_loses_nothing_before_it(flowtab):
    capture = pcap(spaced(FRAMES)) + struct.pack("<4I", EPOCH, 0, 99, 99)
    assert frames(extracted(flowtab, SECOND_FLOW, capture, status=3)) == FRAMES[1::3]
    assert frames(extracted(flowtab, SECOND_FLOW, "-", input=capture, status=3)) == FRAMES[1::3]


def test_a_signal_ends_a_pipe_and_keeps_what_came(flowtab):
    path, packets = flowtab.path("pcapng"), spaced(FRAMES)
    process = flowtab.start(PROGRAM, "extract", "-", "--where", SECOND_FLOW, "--write", path,
                            stdin=subprocess.PIPE, stderr=subprocess.PIPE)
    # Twice what the pipe holds, so the first packets have been metered when the write returns.
    filler = [(EPOCH + 1, segment(data=bytes(60000)))] * 50
    process.stdin.write(pcap(packets + filler))
    process.stdin.flush()
    process.send_signal(signal.SIGINT)
    assert process.wait(PATIENCE) == 1 and b"interrupted" in process.stderr.read()
    assert frames(packets_of(path.read_bytes())) == FRAMES[1::3]


def test_a_capture_that_changes_meanwhile_is_noticed(flowtab):
    capture, path = flowtab.file(pcap(spaced(FRAMES))), flowtab.path("pcapng")
    process = flowtab.start(PROGRAM, "extract", capture, "-", "--where", SECOND_FLOW, "--write",
                            path, stdin=subprocess.PIPE, stderr=subprocess.PIPE)
    process.stdin.write(pcap([(EPOCH + 1, FRAMES[0])]))
    process.stdin.flush()
    wait_for(lambda: list(flowtab.folder.glob("*.partial")))
    flowtab.file(pcap(spaced(FRAMES[1:]))).replace(capture)
    assert b"changed" in process.communicate(timeout=PATIENCE)[1]
    assert process.returncode == 1 and not path.exists()


def test_wrong_usage_is_refused_and_no_input_is_overwritten(flowtab):
    capture = flowtab.file(data := pcap(spaced(FRAMES)))
    (link := flowtab.path("pcap")).symlink_to(capture)

    def refusal(*args, status=2, **options):
        return flowtab.refuses(status, "extract", *args, **options)

    usual = ("--where", ALL, "--write")
    assert "also an input" in refusal(capture, *usual, link)
    assert "also an input" in refusal(flowtab.folder, *usual, capture)
    assert "--where" in refusal(capture, "--write", "x")
    assert "--write" in refusal(capture, "--where", ALL)
    assert "true addresses" in refusal(capture, *usual, "x", "--anonymize", b"k" * 32)
    assert "TMPDIR" in refusal("-", *usual, "x", status=1, input=data,
                               env={**os.environ, "TMPDIR": str(flowtab.path("none"))})
    assert capture.read_bytes() == data and not (flowtab.folder / "x").exists()
