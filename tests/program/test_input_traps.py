"""Doubled packets, filters that see too little, joined files and pipes."""
import os
import select
import subprocess
from fractions import Fraction

import pytest

from captures import EPOCH, Pcapng, pcap, spaced
from conversations import Talk
from harness import PATIENCE, PROGRAM, pick, port_for, rows_of, same_records, totals
from packets import ether, ipv4, segment, tcp, udp
from wrappings import LINKS, vxlan, wifi


def routed(frame, hops):
    """As it looks after that many routers: other MACs, another VLAN and a lower TTL."""
    ip = bytearray(frame[14:])
    ip[7 if ip[0] >> 4 == 6 else 8] -= hops
    return bytes([2, hops]) + ether(bytes(ip), vlans=[10 + hops])[2:]


def mirrored(version, copies):
    talk = Talk(version=version).open().send(1, bytes(300)).repeat(3, after=0.2).close()
    return talk.packets, [(time + Fraction(hops, 25000), routed(frame, hops))
                          for time, frame in talk.packets for hops in range(copies)]


@pytest.mark.parametrize("version", [4, 6])
@pytest.mark.parametrize("copies", [2, 3])
def test_dedup_counts_a_mirrored_packet_once_and_a_retransmission_again(flowtab, version, copies):
    once, doubled = mirrored(version, copies)
    for options in ([], ["--workers", 3, "--decap"]):
        assert totals(flowtab.flows(pcap(doubled), "--dedup", *options)) == totals(
            flowtab.flows(pcap(once)))
    summary = flowtab.json("replay", pcap(doubled), "--dedup")
    assert summary["packets"]["filtered"] == summary["anomalies"]["duplicates"] == 8 * (copies - 1)
    assert "looks doubled" in flowtab.run("replay", pcap(doubled)).stderr
    assert flowtab.run("replay", pcap(once)).stderr == ""


@pytest.mark.parametrize("before, after", [(400, 0), (5000, 0), (40000, 9000)])
def test_copies_are_noticed_whenever_they_begin(flowtab, before, after):
    def numbered(count, port):
        return [ether(ipv4(udp(port), 17, ident=1 + i)) for i in range(count)]

    doubled = [routed(frame, hops) for frame in numbered(before // 12 + 50, 2) for hops in (0, 1)]
    for middle, warned in ((doubled, True), (doubled[::2], False)):
        capture = pcap(spaced(numbered(before, 1) + middle + numbered(after, 3)))
        assert ("looks doubled" in flowtab.run("replay", capture).stderr) == warned


@pytest.mark.threaded
def test_dedup_works_across_ports_and_workers(flowtab):
    frames = [ether(ipv4(udp(port), 17, ident=port)) for port in range(1, 3000)]
    files = [flowtab.file(pcap(spaced(routed(frame, hops) for frame in frames))) for hops in (0, 1)]
    done = flowtab.run("run", *port_for(*files), "--workers", 2, "--count", 2 * len(frames),
                       "--capacity", 9999, "--dedup", "--dedup-window", 10, "--flows", "-")
    assert [row["packets"] for row in rows_of(done.stdout)] == [1] * len(frames)


IP = ipv4(tcp())


@pytest.mark.parametrize("capture, cause", [
    (pcap(spaced([ether(bytes(28), 0x0806)] * 3 + [ether(bytes(9), 0x88CC), segment()])), "ARP"),
    (pcap(spaced([wifi(IP)] * 3)), "ieee-802-11"),
    (pcap(spaced([ether(bytes(6) + IP, 0x1234)] * 3)), "20 bytes into the frame"),
    (pcap(spaced([ether(IP)] * 3), link=101), "14 bytes into the frame"),
    (pcap([(EPOCH, segment()[:30], 60)] * 3), "cut after 30 bytes"),
    (pcap(spaced([wifi(b"\x45" + bytes(40), b"\x08\x41")[:24] + bytes(40)] * 3), 105),
     "encrypted")])
def test_an_empty_answer_comes_with_its_commonest_cause(flowtab, capture, cause):
    warning, = flowtab.run("replay", capture).stderr.splitlines()
    assert "most packets are" in warning and cause in warning


@pytest.mark.parametrize("wrap, options, hint", [
    (LINKS["three vlans"][1], [], "tags"), (LINKS["mpls"][1], [], "tags"),
    (lambda ip: ether(vxlan(ip)), ["--decap"], "tunnel")])
def test_filter_warns_of_what_flow_filter_sees(flowtab, wrap, options, hint):
    capture = pcap(spaced(map(wrap, [IP, ipv4(udp(), 17), IP])))
    done = flowtab.run("replay", capture, "--filter", "tcp port 80", "--flows", "-", *options)
    assert rows_of(done.stdout) == [] and hint in done.stderr and "--flow-filter" in done.stderr
    assert pick(flowtab.flows(capture, "--flow-filter", "tcp port 80", *options),
                "packets") == [(2,)]
    assert flowtab.run("replay", capture, "--filter", "sctp", *options).stderr == ""


def test_later_fragments_follow_their_first_through_the_flow_filter(flowtab):
    frames = [ether(ipv4(data, 17, ident=port, offset=offset, more=not offset))
              for port in (53, 54) for offset, data in ((0, udp(port)), (8, bytes(8)))]
    rows = flowtab.flows(pcap(spaced(frames)), "--flow-filter", "port 53")
    assert pick(rows, "src_port", "packets") == [(53, 2)]
    assert "only the IP packet" in flowtab.refuses(2, "replay", "x", "--flow-filter", "vlan 5")


def test_a_folder_says_how_much_it_skipped_and_why(flowtab):
    folder = flowtab.path("d")
    (folder / "deeper").mkdir(parents=True)
    for name, data in (("a", pcap(spaced([segment()]))), ("b", b"text"), ("c", b"more text")):
        (folder / name).write_bytes(data)
    warning, = flowtab.run("replay", folder).stderr.splitlines()
    assert (f"skipping 3 items in '{folder}', 2 of them for this reason: "
            f"'{folder}/b' is not a capture; give a pcap") in warning


@pytest.mark.parametrize("piped", [False, True])
def test_files_of_any_formats_may_be_joined_with_cat(flowtab, piped):
    packets = spaced(segment(port=port % 7) for port in range(600))
    parts = [packets[at:at + 100] for at in range(0, 500, 100)]
    joined = (pcap(parts[0]) + pcap([]) + pcap(parts[1], order=">", nano=True)
              + Pcapng().file(parts[2]) + pcap(parts[3], modified=True) + pcap(parts[4])
              + pcap([(time, frame[14:]) for time, frame in packets[500:]], link=101))
    rows = flowtab.flows("-", input=joined) if piped else flowtab.flows(joined)
    assert same_records(rows, flowtab.flows(pcap(packets)))


@pytest.mark.threaded
@pytest.mark.parametrize("workers", [1, 3])
def test_records_come_out_while_the_pipe_is_still_open(flowtab, workers):
    process = flowtab.start(PROGRAM, "replay", "-", "--flows", "-", "--workers", workers,
                            stdin=subprocess.PIPE, stdout=subprocess.PIPE, bufsize=0)
    process.stdin.write(pcap(spaced(segment(port=port) for port in range(9))
                             + [(EPOCH + 20, segment()), (EPOCH + 40, segment())]))
    text = b""
    while text.count(b"idle\n") < 9:
        assert select.select([process.stdout], [], [], PATIENCE / 4)[0]
        text += os.read(process.stdout.fileno(), 4096)
    process.stdin.close()
    assert process.wait(PATIENCE) == 0
