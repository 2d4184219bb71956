"""IPFIX and NetFlow v9 from replay."""
import datetime
import itertools
import re
import socket
import struct
import subprocess
import time

import pytest

from captures import EPOCH, pcap, spaced
from collectors import Nfacctd, Nfcapd, Sink, decoded, messages
from harness import PATIENCE, PROGRAM, free_port, rows_of, same_records, tool, wait_for
from packets import ACK, SYN, ether, icmp, ipv4, ipv6, segment, tcp, u16, u32, udp
from wrappings import outer, vxlan

pytestmark = pytest.mark.threaded


def mixed_capture():
    back6 = {"src": "2001:db8::2", "dst": "2001:db8::1"}
    frames = [ether(ipv4(icmp(8), 1)), ether(ipv4(icmp(0), 1, "10.0.0.2", "10.0.0.1")),
              ether(ipv4(icmp(3, 3), 1)), ether(ipv6(icmp(128), 58)),
              ether(ipv6(icmp(129), 58, **back6)), ether(ipv4(bytes(8), 47), vlans=[9])]
    for port in range(1, 200):
        frames += [segment(SYN, port=port), segment(ACK, True, port, bytes(port)),
                   ether(ipv6(udp(port, 9), 17)), ether(ipv6(udp(9, port), 17, **back6)),
                   ether(ipv6(tcp(port)))]
    # The last packet is too late for 32 bits of milliseconds.
    return pcap(spaced(frames, gap=0.0137) + [(EPOCH + 60 * 86400, segment())])


def milliseconds(text):
    moment = datetime.datetime.fromisoformat(text + "+00:00")
    return round(moment.timestamp() * 1000)


def as_nfdump_has_it(flow):
    version = "4" if "src4_addr" in flow else "6"
    ports = (flow.get("src_port", 0), flow.get("dst_port", 0))
    if "icmp_type" in flow:
        ports = (0, flow["icmp_type"] * 256 + flow["icmp_code"])
    return (flow[f"src{version}_addr"], flow[f"dst{version}_addr"], *ports, flow["proto"],
            flow["in_packets"], flow["in_bytes"], flow.get("out_packets", 0),
            flow.get("out_bytes", 0), milliseconds(flow["first"]), milliseconds(flow["last"]))


def as_we_have_it(row):
    times = (int(row[name].replace(".", "")[:-6]) for name in ("first_time", "last_time"))
    return (row["src_ip"], row["dst_ip"], row["src_port"], row["dst_port"], row["proto"],
            row["packets"], row["bytes"], row.get("rev_packets", 0), row.get("rev_bytes", 0),
            *times)


@pytest.mark.parametrize("protocol", ["--ipfix", "--netflow"])
@pytest.mark.parametrize("options", [[], ["--biflow"]])
def test_nfcapd_gets_our_flows_packets_bytes_and_times(flowtab, protocol, options):
    collector = Nfcapd(flowtab)
    rows = flowtab.flows(mixed_capture(), protocol, collector.url + "?biflow=one-record", *options)
    assert sorted(map(as_nfdump_has_it, collector.stop())) == sorted(map(as_we_have_it, rows))
    assert "Sequence Errors: 0" in collector.log


@pytest.mark.parametrize("target", ["--ipfix={}?biflow=two-records", "--netflow={}"])
def test_a_biflow_as_two_records_gives_the_one_way_flows(flowtab, target):
    collector = Nfcapd(flowtab)
    flowtab.flows(mixed_capture(), target.format(collector.url), "--biflow")
    assert sorted(as_nfdump_has_it(flow)[:9] for flow in collector.stop()) == sorted(
        as_we_have_it(row)[:9] for row in flowtab.flows(mixed_capture()))
    assert "Sequence Errors: 0" in collector.log


@pytest.mark.plain_build
@pytest.mark.parametrize("target", ["--ipfix={}?biflow=two-records", "--netflow={}"])
@pytest.mark.parametrize("options", [[], ["--biflow"]])
def test_nfacctd_gets_our_packets_bytes_interface_and_sampling_rate(flowtab, target, options):
    collector = Nfacctd(flowtab)
    try:
        summary = flowtab.json("replay", mixed_capture(), target.format(collector.url), *options,
                               "--ingress-interface", 70000)
        packets = summary["packets"]["metered"]
        wait_for(lambda: sum(row["PACKETS"] for row in collector.rows()) >= packets)
    finally:
        collector.stop()
    rows = collector.rows()
    assert sum(row["PACKETS"] for row in rows) == packets
    assert sum(row["BYTES"] for row in rows) == summary["cores"][0]["bytes"]
    assert {(row["IN_IFACE"], row["SAMPLING_RATE"]) for row in rows} == {(70000, 1)}
    assert "expecting flow" not in collector.log.read_text()


def test_every_record_has_what_akvorado_needs_and_a_typed_segment_id(flowtab):
    inner = ipv4(tcp())
    nvgre = outer(u16(0x2000, 0x6558) + u32(0x12345678) + ether(inner), 47)
    flowtab.run("replay", pcap(spaced([inner, vxlan(inner, 9), nvgre]), link=101), "--decap",
                "--separate-networks", "--ipfix", "file:out")
    records = decoded((flowtab.folder / "out").read_bytes())
    assert sorted((record[351], record[10], record[34]) for record in records) == [
        (0, 1, 1), (1 << 56 | 9, 1, 1), (2 << 56 | 0x123456, 1, 1)]


def test_a_netflow_header_has_the_time_of_the_export(flowtab):
    sink, began = Sink("udp"), int(time.time())
    flowtab.run("replay", pcap([(began - 3600, segment())]), "--netflow", sink.url)
    sink.stop()
    for datagram in sink.chunks:
        uptime, seconds = struct.unpack_from(">II", datagram, 4)
        assert began <= seconds <= time.time()
    first_switched, = struct.unpack_from(">I", datagram, 20 + 4 + 29)  # after the key and counts
    assert seconds * 1000 - uptime + first_switched == (began - 3600) * 1000


def test_several_collectors_get_everything_over_ipv4_and_ipv6(flowtab):
    with socket.socket(socket.AF_INET6) as trial:
        try:
            trial.bind(("::1", 0))
        except OSError:
            pytest.skip("loopback has no IPv6")
    collectors = [Nfcapd(flowtab), Nfcapd(flowtab, "::1")]
    rows = flowtab.flows(mixed_capture(), *(f"--ipfix={each.url}" for each in collectors))
    assert [len(each.stop()) for each in collectors] == [len(rows)] * 2


@pytest.mark.plain_build
def test_replay_paces_udp_so_that_nfcapd_keeps_up(flowtab):
    collector = Nfcapd(flowtab)
    capture = flowtab.generate("--workload", "scan", "--packets", 100_000)
    flowtab.run("replay", capture, "--ipfix", collector.url)
    assert len(collector.stop()) == 100_000


def dumped(flowtab, stream):
    done = subprocess.run(["ipfixDump", "--data", "--in", flowtab.file(stream)], check=True,
                          capture_output=True, text=True)
    assert done.stderr == ""
    return done.stdout


def test_files_and_the_tcp_stream_decode_in_ipfixdump(flowtab):
    sink = Sink("tcp")
    rows = flowtab.flows(mixed_capture(), "--biflow", "--separate-networks", "--ipfix", sink.url,
                         "--ipfix", "file:out.ipfix", "--observation-domain", 77)
    for stream in (sink.stop(), (flowtab.folder / "out.ipfix").read_bytes()):
        text = dumped(flowtab, stream)
        assert "observation domain id: 77" in text
        for element, column in (("packetDeltaCount", "packets"), ("octetDeltaCount", "bytes"),
                                ("reverseOctetDeltaCount", "rev_bytes"), ("vlanId", "vlan")):
            values = re.findall(rf"\b{element} : (\d+)", text)
            assert sum(map(int, values)) == sum(row[column] for row in rows) > 0
        assert len(re.findall("flowEndReason : 1", text)) == len(rows) - 1


def test_sequence_numbers_count_data_records_only(flowtab):
    sink = Sink("udp")
    rows = flowtab.flows(mixed_capture(), "--ipfix", sink.url, "--template-messages", 3)
    sequences, _, _, records = zip(*messages(sink.stop()))
    assert [*sequences, len(rows)] == [0, *itertools.accumulate(records)]
    assert max(map(len, sink.chunks)) <= 1232


def test_templates_are_repeated_by_message_count(flowtab):
    sink = Sink("udp")
    flowtab.flows(mixed_capture(), "--ipfix", sink.url, "--template-messages", 3)
    pattern = "".join("T" if message[2] else "d" for message in messages(sink.stop()))
    assert re.fullmatch("(Tddd){5,}(Td{0,2})?", pattern)


def test_replay_waits_for_a_slow_collector(flowtab):
    sink = Sink("tcp", reading=False)
    capture = flowtab.generate("--workload", "scan", "--packets", 150_000)
    process = flowtab.start(PROGRAM, "replay", capture, "--quiet", "--ipfix", sink.url)
    time.sleep(4)  # longer than it would wait for one that is down
    sink.thread.start()
    assert process.wait(PATIENCE) == 0
    sink.stop()
    assert sink.records() == 150_000


@pytest.mark.parametrize("scheme", ["udp", "tcp"])
def test_replay_fails_and_counts_the_loss_when_no_collector_listens(flowtab, scheme):
    done = flowtab.run("replay", pcap(spaced([segment()] * 3)), "--flows", "-", status=1,
                       *("--ipfix", f"{scheme}://127.0.0.1:{free_port()}"))
    assert "refused" in done.stderr and "1 record with 3 packets did not reach" in done.stderr
    assert len(rows_of(done.stdout)) == 1


def test_each_rotated_file_stands_alone(flowtab):
    rows = flowtab.flows(mixed_capture())
    flowtab.run("replay", mixed_capture(), "--flows", "out.csv", "--ipfix", "file:out.ipfix",
                "--rotate-size", "10k")
    texts = [path.read_text() for path in flowtab.folder.glob("out-*.csv")]
    assert len(texts) > 5 and max(map(len, texts)) < 12_500
    assert same_records([row for text in texts for row in rows_of(text)], rows)
    files = list(flowtab.folder.glob("out-*.ipfix"))
    assert len(files) > 3
    assert sum(tool("ipfixDump", "--data", "--in", path).count("flowEndReason :")
               for path in files) == len(rows)
