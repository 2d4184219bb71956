"""Direction, interfaces and the fields of `--prefixes`, in every output."""
import collections
import ipaddress
import json
import random

import pytest

from captures import EPOCH, Pcapng, pcap, spaced
from clickhouse import Server
from collectors import Nfacctd, Nfcapd, Sink, decoded
from harness import REPOSITORY, Probe, free_port, pick, port_for, same_records, wait_for
from packets import ACK, SYN, ether, ipv4, ipv6, tcp, udp

OWN = 32473
KEY = b"32-char-str-for-AES-key-and-pad."
LOCAL = ("--local", "192.0.2.0/24, 2001:db8:1::/48")
NETWORKS = {"192.0.2.0/24": 64496, "192.0.2.128/25": 64497, "203.0.113.0/24": 4200000000,
            "2001:db8:1::/48": 64496, "2001:db8:2::/47": 64511}
TABLE = ("prefix,asn\n" + "".join(f"{net},{asn}\n" for net, asn in NETWORKS.items())).encode()
HOSTS = (["192.0.2.1", "192.0.2.200", "203.0.113.5", "198.51.100.7"],
         ["2001:db8:1::1", "2001:db8:1::2", "2001:db8:3::1", "2001:db8:9::1"])
WAYS = {(2, 1): "out", (1, 2): "in", (2, 2): "local", (1, 1): "transit"}
WAY = ("direction", "interface", "egress_interface")
each_mode = pytest.mark.parametrize("mode", [[], ["--biflow"]], ids=["one-way", "biflow"])


def frame(src, dst, sport=40000, dport=443, flags=ACK, size=0):
    return ether((ipv6 if ":" in src else ipv4)(tcp(sport, dport, flags, bytes(size)), 6, src, dst))


def conversations():
    """Each packet as (source, destination, frame). The first two hosts of a version are local."""
    dice, packets = random.Random(1), []
    for port in range(40000, 40120):
        client, server = dice.sample(dice.choice(HOSTS), 2)
        packets.append((client, server, frame(client, server, port, 443, SYN)))
        packets += [(server, client, frame(server, client, 443, port, size=dice.randrange(999)))
                    for _ in range(dice.randrange(3))]
    return packets


CAPTURE = pcap(spaced(packet for *_, packet in conversations()))


def side_of(host):
    """The interface, AS and prefix length."""
    holding = [(ipaddress.ip_network(net).prefixlen, asn) for net, asn in NETWORKS.items()
               if ipaddress.ip_address(host) in ipaddress.ip_network(net)]
    length, asn = max(holding, default=(0, 0))
    return 2 if any(host in hosts[:2] for hosts in HOSTS) else 1, asn, length


def added_up(pairs):
    total = collections.Counter()
    for key, size in pairs:
        total[key] += size
    return +total


TRUE_BYTES = added_up(((side_of(src), side_of(dst)), len(packet) - 14)
                      for src, dst, packet in conversations())


def both_ways(rows, source, destination, size, reverse_size=None):
    """Bytes for each pair of sides."""
    def sides(row):
        return tuple(tuple(row.get(name) or 0 for name in side) for side in (source, destination))

    return added_up([*((sides(row), row[size]) for row in rows),
                     *((sides(row)[::-1], row.get(reverse_size, 0)) for row in rows)])


@each_mode
def test_csv_has_the_true_bytes_of_each_side_also_with_hidden_addresses(flowtab, mode):
    for hiding in ([], ["--anonymize", KEY]):
        rows = flowtab.flows(CAPTURE, *LOCAL, "--prefixes", TABLE, *mode, *hiding)
        assert TRUE_BYTES == both_ways(
            rows, ("interface", "src_asn", "src_prefix_length"),
            ("egress_interface", "dst_asn", "dst_prefix_length"), "bytes", "rev_bytes")
        assert {(row["interface"], row["egress_interface"]): row["direction"]
                for row in rows} == WAYS


@each_mode
@pytest.mark.parametrize("target", ["--ipfix={}", "--ipfix={}?biflow=two-records", "--netflow={}",
                                    "--netflow={}?biflow=one-record"])
def test_nfcapd_has_the_true_bytes_of_each_interface_and_as(flowtab, mode, target):
    collector = Nfcapd(flowtab)
    flowtab.run("replay", CAPTURE, *LOCAL, "--prefixes", TABLE, *mode, target.format(collector.url))
    flows = collector.stop()
    assert TRUE_BYTES == both_ways(flows, ("input_snmp", "src_as", "src_mask"),
                                   ("output_snmp", "dst_as", "dst_mask"), "in_bytes", "out_bytes")
    assert all(flow["direction"] == (flow["input_snmp"] > flow["output_snmp"]) for flow in flows)
    assert "Sequence Errors: 0" in collector.log


@pytest.mark.plain_build
@each_mode
@pytest.mark.parametrize("target", ["--ipfix={}?biflow=two-records", "--netflow={}"])
def test_nfacctd_has_the_true_bytes_of_each_interface_and_as(flowtab, mode, target):
    collector = Nfacctd(flowtab, "in_iface,out_iface,src_as,dst_as,src_mask,dst_mask")
    try:
        flowtab.run("replay", CAPTURE, *LOCAL, "--prefixes", TABLE, *mode,
                    target.format(collector.url))
        wait_for(lambda: sum(row["PACKETS"] for row in collector.rows()) >= len(conversations()))
    finally:
        collector.stop()
    assert TRUE_BYTES == both_ways(collector.rows(), ("IN_IFACE", "SRC_AS", "SRC_MASK"),
                                   ("OUT_IFACE", "DST_AS", "DST_MASK"), "BYTES")


def test_the_local_column_of_the_table_is_as_good_as_the_option(flowtab):
    table = b"prefix,local\n192.0.0.0/16,yes\n192.0.3.0/24,no\n2001:db8:1::/48,yes\n"
    assert pick(flowtab.flows(CAPTURE, "--prefixes", table), *WAY) == pick(
        flowtab.flows(CAPTURE, *LOCAL), *WAY)
    capture = pcap(spaced([frame("192.0.3.1", "192.0.2.1"), frame("10.0.0.1", "192.0.3.1")]))
    assert pick(flowtab.flows(capture, "--prefixes", table, "--local=10.0.0.0/8"), "direction") == [
        ("in",), ("out",)]
    assert "direction" not in flowtab.flows(CAPTURE, "--prefixes", TABLE)[0]


def test_the_tables_as_wins_over_the_databases(flowtab):
    release = REPOSITORY / "tests/fixtures/v2"
    options = (release / "traffic.pcap", "--geoip", release / "places.mmdb")
    host, country = next((row["dst_ip"], row["dst_country"]) for row in flowtab.flows(*options)
                         if row["dst_asn"] == 64500)
    for cell, asn in (("7", 7), ("", 64500)):
        rows = flowtab.flows(*options, "--prefixes", f"prefix,label,asn\n{host},a,{cell}".encode())
        assert {(row["dst_asn"], row["dst_country"]) for row in rows if row["dst_ip"] == host} == {
            (asn, country)}


@each_mode
def test_the_routers_macs_decide_before_prefixes_and_add_no_column_of_their_own(flowtab, mode):
    ours, spare, theirs = (bytes([0, 0, 0x5E, 0, 0x53, number]) for number in (0xA1, 2, 3))
    hops = [(ours, theirs), (theirs, spare), (ours, spare), (theirs, theirs)]
    capture = pcap(spaced(to + by + frame("192.0.2.1", "198.51.100.7", 40000 + number)[12:]
                          for number, (by, to) in enumerate(hops)))
    options = (capture, *mode, "--router-mac=0000.5E00.53A1", "--router-mac=00-00-5e-00-53-02")
    rows = flowtab.flows(*options, "--anonymize", KEY)
    assert pick(rows, *WAY) == [(way, *interfaces) for interfaces, way in WAYS.items()]
    assert "src_mac" not in rows[0]
    assert pick(flowtab.flows(*options, "--local=198.51.100.7"), "direction") == [
        ("out",), ("in",), ("local",), ("in",)]


def on_ports(packets):
    """A pcapng file from (port, frame) pairs."""
    blocks = Pcapng()
    return blocks.section() + blocks.interface() * 4 + b"".join(
        blocks.packet((EPOCH + second) * 10**6, packet, port)
        for second, (port, packet) in enumerate(packets))


@pytest.mark.parametrize("client, server", [HOSTS[0][::2], HOSTS[0][2::-2]])
@pytest.mark.parametrize("tap, way", [("in,out", "out"), ("out,in", "in")])
def test_a_tap_follows_the_source_whoever_speaks_first(flowtab, client, server, tap, way):
    ask, answer = frame(client, server), frame(server, client, 443, 40000)
    capture = on_ports([(2, answer), (3, ask), (3, ask), (2, answer), (2, answer)])
    options = (capture, "--tap", tap, "--ingress-interface=5,6,70000,8", "--active-timeout=1.5")
    assert pick(flowtab.flows(*options, "--biflow"), "src_ip", *WAY) == [
        (client, way, 8, 70000)] * 3
    assert set(pick(flowtab.flows(*options), "src_ip", *WAY)) == {
        (client, way, 8, 70000), (server, {"in": "out", "out": "in"}[way], 70000, 8)}


def test_each_numbered_port_is_a_link_of_its_own(flowtab):
    capture = on_ports((port, frame("192.0.2.1", "198.51.100.7", port + 1)) for port in range(3))
    for options, interfaces in (([], [(2, 1)] * 3), (["--inside-interface=1"], [(1, 2)] * 3),
                                (["--ingress-interface=9,7"], [(10, 9), (10, 7), (10, 9)])):
        assert pick(flowtab.flows(capture, *LOCAL, *options), *WAY[1:]) == interfaces


@pytest.mark.threaded
@each_mode
@pytest.mark.parametrize("border", ["--local=192.0.2.0/24", "--tap=in,out",
                                    "--router-mac=00:00:5e:00:53:01"])
def test_sums_keep_in_and_out_apart(flowtab, mode, border):
    router, peer = bytes.fromhex("00005e005301"), bytes.fromhex("00005e005302")
    inbound = [router + peer + ether(ipv4(udp(port), 17, "198.51.100.7", "192.0.2.1"))[12:]
               for port in range(1, 301)]
    outbound = [peer + router + ether(ipv4(udp(port), 17, "192.0.2.1", "203.0.113.5"))[12:]
                for port in range(1, 201)]
    ports = [word for number, frames in enumerate((inbound, outbound))
             for word in port_for(flowtab.file(pcap(spaced(frames))), number=number)]
    port = free_port()
    probe = Probe(flowtab, *ports, border, *mode, "--ipfix", f"tcp://127.0.0.1:{port}", "--flows",
                  "/dev/null", "--capacity", 9, "--export-queue", 10)
    wait_for(lambda: probe.status()["outputs"][1]["merged_records"] > 450)
    sink = Sink("tcp", port)
    wait_for(sink.records)
    probe.stop()
    records = decoded(sink.stop())
    assert len(records) < 100
    assert added_up(((each[10], each[14], each[61], each[OWN, 6]), each[2])
                    for each in records) == {(1, 2, 0, 2): 300, (2, 1, 1, 1): 200}


LABELS = ["=cmd|' /C calc'!A0", 'a "b", c;@d\\', "\uff1d1+1", "x'); DROP TABLE flowtab.flows; --",
          "Zürich 東京", "é" * 31 + "x東" + "y" * 60]


def labelled(flowtab, labels):
    rows = "".join('10.0.0.{},"{}"\n'.format(number, label.replace('"', '""'))
                   for number, label in enumerate(labels))
    return (flowtab.file(pcap(spaced(frame(f"10.0.0.{number}", "192.0.2.1")
                                     for number in range(len(labels))))),
            "--prefixes", flowtab.file(f"prefix,label\n{rows}".encode(), "csv"), *LOCAL)


def test_labels_stay_text_in_every_output(flowtab):
    options, sink, server = labelled(flowtab, LABELS), Sink("udp"), Server(flowtab).start()
    flowtab.run("replay", *options, "--flows", "out.jsonl", "--ipfix", "file:out.ipfix",
                "--netflow", sink.url, "--clickhouse", server.url)
    flowtab.run("replay", *options, "--flows", "out.csv")
    rows = list(map(json.loads, (flowtab.folder / "out.jsonl").read_text().splitlines()))
    assert pick(rows, "src_label", "dst_label") == [(label, None) for label in LABELS]
    names = (*WAY, "src_label", "dst_label", "src_prefix_length", "dst_prefix_length", "src_asn")
    assert same_records(server.query(f"SELECT {','.join(names)} FROM flowtab.flows"),
                        [{name: row[name] for name in names} for row in rows])
    assert sorted(record[OWN, 7].decode() for record in decoded(
        (flowtab.folder / "out.ipfix").read_bytes())) == sorted(LABELS)
    assert ("é" * 31 + "x\0").encode() in sink.stop()  # cut between two characters
    assert [label for label, in pick(flowtab.flows(*options), "src_label")] == [
        "'" + LABELS[0], 'a "b", c;\'@d\\', "'" + LABELS[2], "x'); DROP TABLE flowtab.flows; '--",
        *LABELS[4:]]
    for name in ("out.csv", "out.jsonl", "out.ipfix"):
        assert flowtab.json("audit", name, "--trials", 1)["entropy"]["flows"] == len(LABELS)


def test_anonymize_says_what_labels_give_away_and_hides_the_addresses_in_them(flowtab):
    options = (*labelled(flowtab, ["Büro, floor 2", "link to 192.0.2.77"]), "--anonymize", KEY)
    assert "keeps the labels" in flowtab.run("replay", *options).stderr
    assert pick(flowtab.flows(*options), "src_label") == [("Büro, floor 2",), ("link to x",)]


@pytest.mark.parametrize("release", ["v1", "v2"])
def test_an_older_table_takes_the_rows_without_the_new_columns(flowtab, release):
    server = Server(flowtab).start(schema=REPOSITORY / "tests/fixtures" / release / "schema.sql")
    done = flowtab.run("replay", CAPTURE, *LOCAL, "--prefixes", TABLE, "--clickhouse", server.url)
    assert "direction, egress_interface, src_label" in done.stderr
    assert server.query("SELECT sum(bytes) AS b FROM flowtab.flows") == [{"b": TRUE_BYTES.total()}]


@pytest.mark.parametrize("words, cure", [
    ("--local=192.0.2.1/24", "192.0.2.0/24"), ("--local=", "no prefix"),
    ("--router-mac=00:11:22", "no MAC"), ("--tap=in", "in,out"), ("--tap=in,out", "1 port"),
    ("--tap=in,out --ingress-interface=4,4", "different"), ("--inside-interface=3", "--local"),
    ("--local=::/0 --ingress-interface=3 --inside-interface=3", "another number"),
    ("--fields=direction", "--local"), ("--fields=dst_label", "--prefixes")])
def test_wrong_usage_names_its_cure(flowtab, words, cure):
    assert cure in flowtab.refuses(2, "run", "--iface=lo", "--check", *words.split())
