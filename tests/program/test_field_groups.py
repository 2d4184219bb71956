"""--with tcp, link and stats, and every group in every output."""
import json
import re
import statistics
import struct

import pytest

from captures import Pcapng, pcap
from clickhouse import Server
from collectors import Nfcapd, Sink, decoded
from conversations import JA4, Talk, named_packets
from harness import pick, same_records, tool
from packets import ACK, SYN, ether, ipv4, tcp

ALL = ("--with", "names,tcp,link,stats")
NTOP, OWN = 35632, 32473


def lossy():
    talk = Talk().send(0, flags=SYN).repeat(0, after=1).send(1, flags=SYN | ACK, after=0.03)
    talk.send(0, after=0.002).send(0, bytes(100)).send(1, bytes(500)).send(1, bytes(700))
    talk.repeat(5, after=0.3).repeat(6)
    talk.next[0] -= 1
    return talk.send(0, b"\0", after=9)  # a keep-alive


@pytest.mark.parametrize("workers", [1, 3])
def test_round_trips_and_retransmissions_are_tsharks(flowtab, workers):
    capture = flowtab.file(pcap(lossy().packets))
    options = (capture, "--with", "tcp", "--workers", workers)
    assert pick(flowtab.flows(*options, "--biflow"), "client_rtt", "server_rtt", "retransmits",
                "rev_retransmits") == [("0.002000000", "0.030000000", 1, 2)]
    assert pick(flowtab.flows(*options), "client_rtt", "server_rtt", "retransmits") == [
        ("0.002000000", "0.030000000", 1), ("0.002000000", "0.030000000", 2)]
    theirs = tool("tshark", "-r", capture, "-Ytcp.analysis.retransmission", "-Tfields",
                  "-etcp.srcport", "-etcp.analysis.initial_rtt")
    assert theirs.split() == ["40000", "443", "0.032000000", "443", "0.032000000"]


def test_what_was_not_seen_is_null(flowtab):
    packets = Talk().send(0, b"x").datagram(0, b"y").packets
    lines = flowtab.run("replay", pcap(packets), *ALL, "--biflow", "--format", "jsonl", "--flows",
                        "-")
    rows = list(map(json.loads, lines.stdout.splitlines()))
    assert pick(rows, "app", "client_rtt", "retransmits", "min_gap", "rev_min_size",
                "min_size") == [
        (None, None, 0, None, None, 41), (None, None, None, None, None, 29)]


def test_link_fields_follow_the_initiator(flowtab):
    def frame(macs, tos, ttl, *ends, ports):
        ip = bytearray(ipv4(tcp(*ports), 6, *ends))
        ip[1], ip[8] = tos, ttl
        return bytes.fromhex(macs) + ether(bytes(ip))[12:]

    ng, there = Pcapng(), ("10.0.0.9", "10.0.0.2")
    capture = ng.section() + ng.interface() * 3
    capture += ng.packet(1, frame("0a000000000b0c000000000d", 4, 200, *there[::-1],
                                  ports=(80, 4000)), 2)
    for tos, ttl in ((0xB8, 60), (0, 57), (0, 64)):
        capture += ng.packet(2, frame("0c000000000d0a000000000b", tos, ttl, *there,
                                      ports=(4000, 80)))
    assert pick(flowtab.flows(capture, "--with", "link", "--biflow"), "src_mac", "dst_mac", "tos",
                "min_ttl", "max_ttl", "interface") == [
        ("0a:00:00:00:00:0b", "0c:00:00:00:00:0d", 0xB8, 57, 64, 3)]


def test_statistics_are_those_of_tsharks_lengths_and_times(flowtab):
    talk = Talk()
    for number in range(1, 50):
        talk.send(number % 3 % 2, bytes(number**2 % 700), after=number**3 % 97 / 1000)
    capture = flowtab.file(pcap(talk.packets))
    seen = [line.split() for line in tool("tshark", "-r", capture, "-Tfields", "-etcp.srcport",
                                          "-eip.len", "-eframe.time_relative").splitlines()]
    row = json.loads(flowtab.run("replay", capture, "--with", "stats", "--biflow", "--flows", "-",
                                 "--format", "jsonl").stdout)

    def gaps(packets):
        return [float(after[2]) - float(before[2]) for before, after in zip(packets, packets[1:])]

    for prefix, port in (("", "40000"), ("rev_", "443")):
        own = [packet for packet in seen if packet[0] == port]
        for kind, series, step in (("size", [int(p[1]) for p in own], 1e-3),
                                   ("gap", gaps(own), 1e-9)):
            assert [row[f"{prefix}{moment}_{kind}"]
                    for moment in ("min", "max", "mean", "stddev")] == (
                pytest.approx([min(series), max(series), statistics.mean(series),
                               statistics.stdev(series)], abs=step))
    assert row["first_sizes"] == [int(packet[1]) for packet in seen[:30]]
    assert row["first_directions"] == [int(packet[0] == "443") for packet in seen[:30]]
    assert row["first_gaps"] == pytest.approx([0, *gaps(seen[:30])])


@pytest.mark.threaded
def test_groups_change_no_other_field_and_survive_a_full_table(flowtab):
    capture = flowtab.generate("--packets", 20000)
    common = (capture, "--biflow", "--idle-timeout", 0.1, "--active-timeout", 0.5)
    plain, rich = flowtab.flows(*common), flowtab.flows(*common, *ALL)
    assert same_records([{name: row[name] for name in plain[0]} for row in rich], plain)
    assert same_records(flowtab.flows(*common, *ALL, "--workers", 3), rich)
    for row in flowtab.flows(*common, *ALL, "--capacity", 5):
        assert len(str(row["first_sizes"]).split()) == min(row["packets"] + row["rev_packets"], 30)


def test_ipfix_carries_every_group(flowtab):
    capture = pcap(named_packets())
    flowtab.run("replay", capture, *ALL, "--biflow", "--ipfix", "file:out")
    tls, quic, dns, _, web, _ = sorted(decoded((flowtab.folder / "out").read_bytes()),
                                       key=lambda record: record[11])
    assert (tls[96], tls[NTOP, 188], tls[NTOP, 576]) == (b"tls", b"example.org", b"t"
                                                         + JA4.encode())
    assert (tls[NTOP, 495], tls[NTOP, 123], tls[OWN, 2], tls[52]) == (0x0303, 5, 10**7, 64)
    assert (dns[NTOP, 205], dns[NTOP, 188], dns[NTOP, 208]) == (b"a.example", b"", 3)
    assert (web[460], web[459], web[457], web[468]) == (b"web.example", b"GET", 404, b"curl/8")
    assert quic[OWN, 32] == b"\0\0" and struct.pack(">Q", quic[OWN, 12]) == struct.pack(">d",
                                                                                        quic[25])
    dump = tool("ipfixDump", "--data", "--in", flowtab.folder / "out")
    assert re.search(r"httpRequestHost : .*web.example", dump)


@pytest.mark.parametrize("protocol", ["--ipfix", "--netflow"])
def test_nfcapd_and_tshark_still_read_records_with_every_group(flowtab, protocol):
    collector, sink, packets = Nfcapd(flowtab), Sink("udp"), named_packets()
    flowtab.run("replay", pcap(packets), *ALL, "--biflow", protocol, collector.url, protocol,
                sink.url)
    flows = collector.stop()
    assert sum(flow["in_packets"] + flow.get("out_packets", 0) for flow in flows) == len(packets)
    assert "Sequence Errors: 0" in collector.log
    sink.stop()
    talk = Talk(2055)
    for datagram in sink.chunks:
        assert len(datagram) <= 1400
        talk.datagram(0, datagram)
    assert "example.org" in tool("tshark", "-V", "-ocflow.max_template_fields:0", "-r",
                                 flowtab.file(pcap(talk.packets)))


def test_clickhouse_has_every_group(flowtab):
    server = Server(flowtab).start()
    done = flowtab.run("replay", pcap(named_packets()), *ALL, "--biflow", "--clickhouse",
                       server.url,
                       "--flows", "-", "--format", "jsonl")
    rows = sorted(map(json.loads, done.stdout.splitlines()), key=lambda row: row["dst_port"])
    for row, stored in zip(rows, server.query("SELECT * FROM flowtab.flows ORDER BY dst_port"),
                           strict=True):
        for name in row.keys() - {"first_time", "last_time"}:
            assert stored[name] == pytest.approx(row[name]), name
