"""What independent readers make of the elements in IPFIX and NetFlow v9."""
import ipaddress
import random
import re
import signal
from fractions import Fraction

import pytest

from captures import EPOCH, pcap, spaced
from clickhouse import Server
from collectors import Nfcapd, Sink, decoded
from conversations import Talk, client_hello, dns, named_packets, records
from harness import REPOSITORY, Probe, free_port, port_for, rows_of, tool, wait_for
from lookups import answer, connection, host, response
from packets import ether, ipv4, ipv6, u16, udp

ALL = ("--with", "names,tcp,link,stats", "--biflow")
NTOP, OWN = 35632, 32473
both_protocols = pytest.mark.parametrize("protocol", ["--ipfix", "--netflow"])


def dissected(flowtab, packets, protocol, *options, query=""):
    """tshark's text for the export of these packets."""
    sink, talk = Sink("udp"), Talk(2055)
    flowtab.run("replay", pcap(packets, nano=True), *options, protocol, sink.url + query)
    sink.stop()
    for datagram in sink.chunks:
        talk.datagram(0, datagram)
    return tool("tshark", "-V", "-ocflow.max_template_fields:0", "-r",
                flowtab.file(pcap(talk.packets)))


def test_nfcapd_and_nfacctd_find_no_nat_in_netflow(flowtab):
    nfcapd, port = Nfcapd(flowtab), free_port()
    table, log = flowtab.path("csv"), flowtab.path("log")
    config = (f"nfacctd_ip: 127.0.0.1\nnfacctd_port: {port}\nplugins: print\nprint_output: csv\n"
              f"print_output_file: {table}\nprint_output_file_append: true\nlogfile: {log}\n"
              "print_refresh_time: 1\nnfacctd_time_new: true\n"
              "aggregate: post_nat_src_host,post_nat_dst_host,post_nat_src_port\n")
    nfacctd = flowtab.start("/usr/sbin/nfacctd", "-f", flowtab.file(config.encode(), "conf"))
    try:
        wait_for(lambda: log.exists() and "Purging cache - END" in log.read_text())
        packets = named_packets()
        flowtab.run("replay", pcap(packets), *ALL, "--netflow", nfcapd.url, "--netflow",
                    f"udp://127.0.0.1:{port}")
        wait_for(lambda: table.exists() and len(packets) == sum(
            row["PACKETS"] for row in rows_of(table.read_text())))
    finally:
        nfacctd.send_signal(signal.SIGINT)  # only SIGINT ends its plugin too
        nfacctd.wait()
    assert {value for row in rows_of(table.read_text()) for name, value in row.items()
            if "NAT" in name} <= {"", "0.0.0.0", 0}
    flows = nfcapd.stop()
    assert flows and [name for flow in flows for name in flow if re.search("xl|nat", name)] == []


def test_wireshark_has_no_other_meaning_for_the_own_numbers_of_netflow(flowtab):
    text = dissected(flowtab, named_packets(), "--netflow", *ALL, "--local=10.0.0.0/8",
                     "--prefixes", b"prefix,label\n10.0.0.0/8,site\n")
    documented = re.findall(r"^\| \d+ \| (\d+) \| `", (REPOSITORY / "docs/fields.md").read_text(),
                            re.M)
    unknown = set(re.findall(r"Type: Unknown \((\d+)\)", text))
    reverse = {str(61000 + number) for number in range(20, 28)}  # not in one-way records
    ntops_later = {"57961", "57967", "58048"}
    assert unknown - ntops_later == set(documented) - reverse != set()


@both_protocols
@pytest.mark.parametrize("rcode, shown", [(None, "255"), (0, "0"), (3, "3")])
def test_an_unanswered_query_does_not_read_as_no_error(flowtab, protocol, rcode, shown):
    talk = Talk(53).datagram(0, dns(b"a.example"))
    if rcode is not None:
        talk.datagram(1, dns(b"a.example", rcode=rcode))
    text = dissected(flowtab, talk.packets, protocol, *ALL)
    assert set(re.findall(r"DNS return code: (\d+)", text)) == {shown}


def test_an_extended_response_code_is_never_wrapped(flowtab):
    packets, server = [], Server(flowtab).start()
    for number, rcode in enumerate((16, 256, 4095)):
        option = b"\0" + u16(41, 1232, rcode >> 4 << 8, 0, 0)  # RFC 6891, 6.1.3
        reply = dns(b"a.example", rcode=rcode & 15)
        packets += Talk(53, 40000 + number, start=number).datagram(0, dns(b"a.example")).datagram(
            1, reply[:10] + u16(1) + reply[12:] + option).packets
    rows = flowtab.flows(pcap(packets), *ALL, "--ipfix", "file:out", "--clickhouse", server.url)
    assert sorted(row["dns_rcode"] for row in rows) == [16, 256, 4095]
    assert sorted(record[NTOP, 208] for record in decoded(
        (flowtab.folder / "out").read_bytes())) == [16, 254, 254]
    assert server.query("SELECT dns_rcode AS c FROM flowtab.flows ORDER BY src_port") == [
        {"c": 16}, {"c": 255}, {"c": 255}]


@both_protocols
def test_wireshark_reads_reordered_segments(flowtab, protocol):
    talk = Talk().open().send(0, b"ab").send(0, b"cd", after=0.001)
    (early, first), (late, second) = talk.packets[3:]
    text = dissected(flowtab, [*talk.packets[:3], (early, second), (late, first)], protocol, *ALL)
    assert sorted(re.findall(r"out of order TCP flow packets \S+ (\d+)", text)) == ["0", "1"]


@pytest.mark.parametrize("unit, digits, element", [("microseconds", 6, 154),
                                                   ("nanoseconds", 9, 156)])
def test_finer_times_are_exact_for_the_collector_that_asks(flowtab, unit, digits, element):
    dice = random.Random(1)
    ticks = sorted([0, 1, 999, 1000, 10**9 - 1, *dice.sample(range(10**9), 55)])
    packets = [(EPOCH + Fraction(tick, 10**9), ether(ipv4(udp(1 + number // 2), 17)))
               for number, tick in enumerate(ticks)]
    text = dissected(flowtab, packets, "--ipfix", "--ipfix=file:plain",
                     f"--ipfix=file:fine?biflow=two-records&times={unit}", query=f"?times={unit}")
    shown = re.findall(r"(?:Start|End)Time: Nov 14, 2023 \d\d:\d\d:20\.(\d{9})", text)
    assert sorted(each[:digits] for each in shown) == [f"{tick:09}"[:digits] for tick in ticks]
    plain, fine = (decoded((flowtab.folder / name).read_bytes()) for name in ("plain", "fine"))
    assert set(plain[0]) ^ set(fine[0]) == {152, 153, element, element + 1}
    assert digits == 9 or {record[element] % 2048 for record in fine} == {0}
    assert flowtab.json("audit", "fine", "--trials", 1)["entropy"]["flows"] == 30
    assert "--ipfix" in flowtab.refuses(2, "replay", "x", f"--netflow=udp://127.0.0.1?times={unit}")


def test_own_numbers_tell_unknown_from_zero(flowtab):
    lone = Talk(1).datagram(0, b"x")
    at_once = Talk(2).datagram(0, b"x").datagram(0, b"y", after=0)
    flowtab.run("replay", pcap(lone.packets + at_once.packets), *ALL, "--ipfix", "file:out")
    assert {record[11]: (record[OWN, 2], record[OWN, 14]) for record in decoded(
        (flowtab.folder / "out").read_bytes())} == {1: (2**64 - 1, 2**64 - 1), 2: (2**64 - 1, 0)}


def test_an_ssh_banner_is_no_user_agent(flowtab):
    flowtab.run("replay", pcap(named_packets()), *ALL, "--ipfix", "file:out")
    dump = tool("ipfixDump", "--data", "--in", flowtab.folder / "out")
    assert re.findall(r"httpUserAgent : \(len: [1-9]\d*\) (.*)", dump) == ["curl/8"]
    assert {record[OWN, 4] for record in decoded((flowtab.folder / "out").read_bytes())} == {
        b"", b"SSH-2.0-client 1"}


@pytest.mark.parametrize("length", [96, 97, 180])
def test_netflow_keeps_the_domain_of_a_long_name(flowtab, length):
    name = (("a" * 50 + ".") * 4 + "example.org")[-length:]
    packets = (Talk(53).datagram(0, dns(name.encode())).packets
               + Talk().open().send(0, records(client_hello(name.encode()))).packets)
    text = dissected(flowtab, packets, "--netflow", *ALL)
    for label in ("DNS query", "SSL server name"):
        assert set(re.findall(label + r": (\S+)", text)) == {name[-96:]}


def test_netflows_longest_record_goes_whole_in_a_datagram_that_fits_ethernet(flowtab):
    name, client, server = ("a" * 50 + ".") * 4 + "example.org", "2001:db8::9", "2001:db8::1"
    packets = spaced([answer(response(name.encode(), host(server)), client),
                      *connection(server, client)])
    sink, nfcapd = Sink("udp"), Nfcapd(flowtab)
    flowtab.run("replay", pcap(packets), *ALL, "--separate-networks", "--geoip",
                REPOSITORY / "tests/fixtures/v2/places.mmdb",
                *(f"--netflow={each.url}?biflow=one-record" for each in (sink, nfcapd)))
    sink.stop()
    assert 1232 < max(map(len, sink.chunks)) <= 1500 - 40 - 8
    assert sum(name[-96:].encode() in datagram for datagram in sink.chunks) == 2  # with the lookup
    assert sum(flow["in_packets"] + flow.get("out_packets", 0) for flow in nfcapd.stop()) == 3


@pytest.mark.threaded
@pytest.mark.parametrize("version, lengths", [(4, {0, 24, 32}), (6, {0, 48, 128})])
def test_a_sum_has_the_length_of_its_prefix(flowtab, version, lengths):
    dice = random.Random(1)
    hosts = [f"10.{a}.{b}.9" if version == 4 else f"2001:db8:{256 * a + b:x}::9"
             for a, b in (divmod(n, 256) for n in dice.sample(range(65536), 12000))]
    wrap, source = (ipv4, "192.0.2.1") if version == 4 else (ipv6, "2001:db8::1")
    capture = flowtab.file(pcap(spaced(ether(wrap(udp(), 17, source, host)) for host in hosts)))
    port = free_port()
    probe = Probe(flowtab, *port_for(capture), "--ipfix", f"tcp://127.0.0.1:{port}", "--flows",
                  "/dev/null", "--capacity", 9, "--export-queue", 10)
    wait_for(lambda: probe.status()["outputs"][1]["merged_records"] > 11000)
    sink = Sink("tcp", port)
    wait_for(lambda: sink.flows() > 11000)
    probe.stop()
    dump = tool("ipfixDump", "--data", "--in", flowtab.file(sink.stop(), "ipfix"))
    sums = re.findall(r"sourceIPv\dPrefixLength : 0\n.*destinationIPv\dAddress : (\S+)\n"
                      r".*destinationIPv\dPrefixLength : (\d+)\n", dump)
    assert len(sums) == dump.count("deltaFlowCount")
    assert {int(length) for _, length in sums} == lengths
    true = {ipaddress.ip_network((host, length), strict=False) for host in hosts
            for length in lengths}
    assert {ipaddress.ip_network("/".join(each)) for each in sums} <= true
