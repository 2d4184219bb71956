"""IPFIX and NetFlow v9 from replay. Numbers are those of bugs in other meters."""
import datetime
import itertools
import re
import socket
import subprocess
import time

import pytest

from captures import EPOCH, pcap, spaced
from collectors import Nfcapd, Sink, messages
from harness import PATIENCE, PROGRAM, free_port, rows_of, same_records, tool
from packets import ACK, SYN, ether, icmp, ipv4, ipv6, segment, tcp, udp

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
    rows = flowtab.flows(mixed_capture(), protocol, collector.url, *options)
    assert sorted(map(as_nfdump_has_it, collector.stop())) == sorted(map(as_we_have_it, rows))
    assert "Sequence Errors: 0" in collector.log


def test_several_collectors_get_everything_over_ipv4_and_ipv6(flowtab):  # 24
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


def test_sequence_numbers_count_data_records_only(flowtab):  # 22
    sink = Sink("udp")
    rows = flowtab.flows(mixed_capture(), "--ipfix", sink.url, "--template-messages", 3)
    sequences, _, _, records = zip(*messages(sink.stop()))
    assert [*sequences, len(rows)] == [0, *itertools.accumulate(records)]
    assert max(map(len, sink.chunks)) <= 1400


def test_templates_are_repeated_by_message_count(flowtab):  # 23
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
