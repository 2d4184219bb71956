"""Several workers cut a capture into blocks. One worker reads it from end to end, so it is the
model. Each capture here is some ten blocks long."""
import gzip
import json
import os
import random
import sys

import pytest

from captures import EPOCH, Pcapng, pcap, spaced
from harness import rows_of, same_records
from lookups import answer, connection, host, response
from packets import ether, icmp, ipv4, segment, udp

pytestmark = pytest.mark.threaded


def traffic(count, seed=1):
    rng = random.Random(seed)
    return [segment(port=rng.randrange(50), reply=rng.random() < 0.5,
                    data=rng.randbytes(rng.choice([0, 7, 1400, 1460, 3000])))
            for _ in range(count)]


PACKETS = spaced(traffic(2200))


def agree(flowtab, inputs, *options, status=0):
    """The records and the summary, once they are known to be the same for one and three workers."""
    runs = []
    for workers in (1, 3):
        done = flowtab.run("replay", *inputs, "--workers", workers, "--flows", "-", "--json",
                           "summary.json", "--idle-timeout", 0.1, *options, status=status)
        summary = json.loads((flowtab.folder / "summary.json").read_text())
        runs.append((rows_of(done.stdout), done.stderr,
                     {key: summary[key] for key in ("packets", "anomalies")}))
    assert same_records(runs[0][0], runs[1][0])
    assert runs[0][1:] == runs[1][1:]
    return runs[1][0], runs[1][2]


def changing_pcapng():
    """Its second interface counts milliseconds, and its second section is big-endian."""
    little, big = Pcapng(), Pcapng(">")
    blocks = [little.section(), little.interface()]
    for i, (time, frame) in enumerate(PACKETS):
        if i == 700:
            blocks.append(little.interface(resolution=3))
        if i == 1500:
            blocks += [big.section(), big.interface()]
        writer = big if i >= 1500 else little
        if i % 9 == 0:
            blocks.append(writer.block(0xBAD, bytes(500)))
        if i == 1200:
            blocks.append(writer.simple_packet(frame))
        elif 700 <= i < 1500 and i % 2:
            blocks.append(writer.packet(int(time * 1000), frame, interface=1))
        else:
            blocks.append(writer.packet(int(time * 10**6), frame))
    return b"".join(blocks)


SHAPES = {
    "pcap": lambda: [pcap(PACKETS)],
    "big-endian": lambda: [pcap(PACKETS, order=">", nano=True)],
    "modified": lambda: [pcap(PACKETS, modified=True)],
    "from 1970": lambda: [pcap((time - EPOCH, frame) for time, frame in PACKETS)],
    "pcapng": lambda: [changing_pcapng()],
    "joined": lambda: [pcap(PACKETS[:901]) + Pcapng().file(PACKETS[901:])],
    "rotated": lambda: [pcap(PACKETS[1000:]), pcap(PACKETS[:1000])],
    "overlapping": lambda: [pcap(PACKETS[:800] + PACKETS[800:1200:2] + PACKETS[1200:]),
                            pcap(PACKETS[801:1200:2])],
    "gzip": lambda: [gzip.compress(pcap(PACKETS), 1)],
}


@pytest.mark.parametrize("shape", SHAPES)
def test_every_shape_of_input_gives_each_packet_once(flowtab, shape):
    rows, _ = agree(flowtab, [flowtab.file(data) for data in SHAPES[shape]()])
    assert sum(row["packets"] for row in rows) == len(PACKETS)
    assert sum(row["bytes"] for row in rows) == sum(len(frame) - 14 for _, frame in PACKETS)


@pytest.mark.parametrize("write", [pcap, Pcapng().file])
def test_records_within_payloads_are_not_taken_for_packets(flowtab, write):
    decoy = write(spaced([segment(port=999)] * 600))
    frames = [segment(data=bytes(i % 4) + decoy) for i in range(60)]
    rows, _ = agree(flowtab, [flowtab.file(write(spaced(frames)))])
    assert [(row["src_port"], row["packets"]) for row in rows] == [(1000, 60)]


def test_frames_may_be_longer_than_a_block(flowtab):
    frames = [segment() + bytes(size) for size in [60000, 0, 250000, 2**20, 0, 300000] * 3]
    rows, _ = agree(flowtab, [flowtab.file(Pcapng().file(spaced(frames)))])
    assert [row["packets"] for row in rows] == [len(frames)]


@pytest.mark.parametrize("fault", ["cut", "zeros"])
def test_damage_is_found_at_the_same_packet(flowtab, fault):
    good, whole = pcap(PACKETS[:1500]), pcap(PACKETS)
    data = whole[:len(good) + 20] if fault == "cut" else good + bytes(16) + whole[len(good):]
    _, summary = agree(flowtab, [flowtab.file(data)], status=3)
    assert summary["packets"]["total"] == 1500


def test_the_clock_is_the_same_through_steps_and_late_packets(flowtab):
    rng = random.Random(2)
    steps = {600: -50, 1100: 500, 1101: -500, 1700: 70}
    shift, packets = 0, []
    for i, (time, frame) in enumerate(PACKETS):
        shift += steps.get(i, 0)
        packets.append((time + shift - rng.choice([0, 0, 0.02, 0.5]), frame))
    agree(flowtab, [flowtab.file(pcap(packets))])


@pytest.mark.parametrize("copies", [1, 2])
def test_fragments_and_copies_find_what_came_in_other_blocks(flowtab, copies):
    count, lead = 900, 300
    timed = []
    for i in range(count):
        first = ipv4(udp(i + 1, data=bytes(1000)), 17, ident=i + 1, more=True)
        whole = ipv4(udp(i + 1, data=bytes(400)), 17, ident=count + i + 1)
        later = ipv4(bytes(600), 17, ident=i + 1, offset=1008)
        for delay, packet in ((0, first), (lead // 2, whole), (lead, later)):
            timed += [(i + delay + copy * 100, ether(packet)) for copy in range(copies)]
    capture = pcap(spaced([frame for _, frame in sorted(timed)], gap=1e-6))
    rows, summary = agree(flowtab, [flowtab.file(capture)], *["--dedup"] * (copies - 1))
    assert sorted((row["src_port"], row["packets"]) for row in rows) == [
        (i + 1, 3) for i in range(count)]
    assert summary["anomalies"]["orphan_fragments"] == 0


@pytest.mark.parametrize("options", [[], ["--biflow", "--decap", "--with", "names,stats"]])
def test_one_pass_gives_what_three_do(flowtab, options):
    """Only a little-endian file is parsed and decoded in one loop."""
    rng = random.Random(3)
    packets, shift = [], 0
    for i, (time, frame) in enumerate(PACKETS):
        shift += {500: 3, 1300: -20}.get(i, 0)
        packets.append((time + shift - (0.01 if i % 400 == 0 else 0), frame))
        odd = [ether(bytes(28), 0x0806), ether(ipv4(icmp(8), 1)), frame[:20], frame,
               ether(ipv4(udp(data=bytes(8)), 17, ident=i, more=i % 16 == 0))]
        packets += [(time + shift, rng.choice(odd))] * (i % 2 == 0)
    little, big = (agree(flowtab, [flowtab.file(pcap(packets, order=order))], *options)
                   for order in "<>")
    assert same_records(little[0], big[0]) and little[1] == big[1]


def test_a_connection_takes_the_last_answer_before_it_from_any_block(flowtab):
    frames = []
    for i in range(12):
        frames += [answer(response(b"n%d.example" % i, host("192.0.2.1"))), *traffic(200, i),
                   *connection("192.0.2.1", port=40000 + i)]
    rows, _ = agree(flowtab, [flowtab.file(pcap(spaced(frames)))], "--with", "names")
    assert {row["src_port"]: row["resolved_name"] for row in rows if row["dst_port"] == 7000} == {
        40000 + i: f"n{i}.example" for i in range(12)}


def test_warnings_and_counts_gather_what_all_workers_met(flowtab):
    frames = [ether(bytes(1400), 0x0806), ether(bytes(900), 0x0806), ether(bytes(9), 0x0806),
              ether(ipv4(udp(), 17), vlans=[5]), segment()] * 1000
    _, summary = agree(flowtab, [flowtab.file(pcap(spaced(frames)))], "--filter", "arp or udp")
    assert [summary["packets"][key] for key in ("non_ip", "filtered")] == [3000, 2000]


@pytest.mark.plain_build
def test_memory_in_flight_is_bounded_in_bytes(flowtab):
    capture = flowtab.file(pcap(spaced([segment(data=bytes(60000))] * 2000)))

    # A child's peak starts from its parent's, so a small process stands between.
    measure = [sys.executable, "-c", "import resource, subprocess, sys; "
               "subprocess.check_call(sys.argv[1:]); "
               "print(resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)"]

    def peak_mib(workers):
        return int(flowtab.run("replay", capture, "--with", "names", "--quiet", "--workers",
                               workers, prefix=measure).stdout) / 1024

    assert peak_mib(2) < peak_mib(1) + 40  # the capture has 114


@pytest.mark.plain_build
def test_workers_that_share_a_cpu_take_over_from_one_that_has_read_its_share(flowtab):
    capture = flowtab.file(pcap(spaced([segment(data=bytes(60000))] * 300)))
    one_cpu = ["taskset", "-c", str(min(os.sched_getaffinity(0)))]
    done = flowtab.run("replay", capture, "--workers", 32, "--flows", "-", prefix=one_cpu)
    assert [row["packets"] for row in rows_of(done.stdout)] == [300]
