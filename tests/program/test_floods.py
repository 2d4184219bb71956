"""What makes a flood, what it is called, and what is none."""
import json
import random
import time

import pytest

from captures import EPOCH, pcap, spaced
from harness import Probe, wait_for
from packets import ACK, FIN, RST, SYN, ether, icmp, ipv4, ipv6, tcp, udp

VICTIM, ATTACKER = "198.51.100.20", "192.0.2.10"
LIMITS = ("--alert-packets", 500, "--alert-flows", 500, "--alert-bits", "5M", "--alert-probes", 0)
STEPS = 1500  # in a second


def frame(source, target, proto, payload, size=0, **options):
    """With `size`, only the headers are captured."""
    ip = ipv6 if ":" in source else ipv4
    return ether(ip(payload, proto, source, target, length=size or None, **options))


def ntp(step, target):
    source = f"2001:db8:ffff::{step % 50}" if ":" in target else f"203.0.113.{step % 50}"
    return frame(source, target, 17, udp(123, 2000 + step), 468)


def exchange(client, server, port, *segments):
    """Each segment is whether the client sends it, its flags and its size."""
    return [frame(client, server, 6, tcp(port, 80, flags), size) if forward else
            frame(server, client, 6, tcp(80, port, flags), size)
            for forward, flags, size in segments]


def datagrams(client, server, ports, *sizes):
    """A negative size is the server's."""
    return [frame(client, server, 17, udp(*ports), size) if size > 0 else
            frame(server, client, 17, udp(*ports[::-1]), -size) for size in sizes]


def host(step):
    return f"198.51.100.{1 + step % 250}"


CONNECTION = [(1, SYN, 0), (0, SYN | ACK, 0), (1, ACK, 300), (0, ACK | FIN, 900), (1, ACK | FIN, 0)]

# For each, the frames of a step and what the alerts hold.
CASES = {
    "a /24": (lambda n: [ntp(n, host(n))],
              {"target": "198.51.100.0/24", "vector": "reflection", "source_port": 123}),
    "a /22": (lambda n: [ntp(n, f"198.18.{4 + n % 4}.{n % 251}")], {"target": "198.18.4.0/22"}),
    "a /48": (lambda n: [ntp(n, f"2001:db8:5:{n * 41:x}::1")], {"target": "2001:db8:5::/48"}),
    "a host among quiet ones": (lambda n: [ntp(n, host(n) if n % 10 == 0 else VICTIM)],
                                {"target": VICTIM}),
    "two neighbours": (lambda n: [ntp(n, VICTIM), ntp(n, "198.51.100.21")],
                       {"target": VICTIM}, {"target": "198.51.100.21"}),
    "answered SYNs": (lambda n: exchange(ATTACKER, VICTIM, 2000 + n, *CONNECTION[:2]),
                      {"target": VICTIM, "vector": "syn", "port": 80,
                       "sources": [{"address": ATTACKER, "share": 1}]}),
    "answered SYNs to a /24": (
        lambda n: exchange(f"203.0.113.{n % 199}", host(n), 2000 + n, *CONNECTION[:2]),
        {"target": "198.51.100.0/24", "vector": "syn"}),
    "a few bots on every port of a /24": (
        lambda n: [frame(f"203.0.113.{n % 7}", host(n), 6, tcp(40000, 1 + n, SYN))],
        {"target": "198.51.100.0/24", "vector": "syn"}),
    "SYN-ACKs from two reflectors": (
        lambda n: exchange(host(n), f"203.0.113.{n % 2}", 2000 + n, CONNECTION[1]),
        {"target": "198.51.100.0/24", "vector": "syn-ack", "source_port": 80}),
    "short replies from two reflectors": (
        lambda n: datagrams(host(n), f"203.0.113.{n % 2}", (2000 + n, 53), -150),
        {"target": "198.51.100.0/24", "vector": "reflection", "source_port": 53}),
    "refused ACKs": (lambda n: exchange(ATTACKER, VICTIM, 2000 + n % 9, (1, ACK, 0), (0, RST, 0)),
                     {"target": VICTIM, "vector": "ack"}),
    "ignored ACKs": (lambda n: exchange(ATTACKER, VICTIM, 2000 + n, (1, ACK, 0)),
                     {"target": VICTIM, "vector": "ack", "exceeded": ["packets", "flows"]}),
    "data that is not acknowledged": (
        lambda n: exchange(ATTACKER, VICTIM, 2000, *(CONNECTION[:2] * (n == 0)), (1, ACK, 900)),
        {"target": VICTIM, "vector": "ack"}),
    "whole connections": (lambda n: exchange(ATTACKER, VICTIM, 2000 + n, *CONNECTION),
                          {"target": VICTIM, "vector": "connections"}),
    "answered UDP": (lambda n: datagrams(ATTACKER, VICTIM, (2000 + n, 7777), 100, -1000),
                     {"target": VICTIM, "vector": "udp", "port": 7777}),
    "UDP that gets ICMP errors": (
        lambda n: [ntp(n, VICTIM), frame(VICTIM, f"203.0.113.{n % 50}", 1, icmp(3, 3), 496)],
        {"target": VICTIM, "vector": "reflection"}),
    "answered pings": (
        lambda n: [frame(ATTACKER, VICTIM, 1, icmp(8)), frame(VICTIM, ATTACKER, 1, icmp(0))],
        {"target": VICTIM, "vector": "icmp"}),
    "fragments": (lambda n: [frame(ATTACKER, VICTIM, 17, bytes(80), ident=n, offset=1480)],
                  {"target": VICTIM, "vector": "fragments", "fragmented": True, "port": None}),
    "a download under way": (
        lambda n: exchange(VICTIM, ATTACKER, 2000, (0, ACK, 1500), (0, ACK, 1500), (1, ACK, 0)),),
    "a QUIC download under way": (
        lambda n: datagrams(VICTIM, ATTACKER, (2000, 443), -1300, *([60] if n % 10 == 9 else [])),),
    "a QUIC upload": (lambda n: datagrams(VICTIM, ATTACKER, (2000, 443), 1300, 1300, -60),),
    "a resolver's answers": (
        lambda n: datagrams(VICTIM, f"203.0.113.{n % 250}", (2000 + n, 53), 70, -900),),
    "a busy site": (lambda n: exchange(f"203.0.113.{n % 199}", host(n), 2000 + n, *CONNECTION),),
    "one direction of a busy site": (
        lambda n: exchange(f"203.0.113.{n % 199}", host(n), 2000 + n, *CONNECTION)[::2],),
    "a sweep": (lambda n: exchange(ATTACKER, f"198.18.{n // 250}.{n % 250}", 2000, CONNECTION[0]),),
}


def capture_of(frames_at, steps=STEPS):
    return pcap((EPOCH + step / STEPS + turn / 1e5, each) for step in range(steps)
                for turn, each in enumerate(frames_at(step)))


@pytest.mark.parametrize("name", CASES)
def test_the_target_and_kind_are_named_once_whatever_the_records(flowtab, name):
    frames_at, *expected = CASES[name]
    capture = flowtab.file(capture_of(frames_at))
    for options in (["--workers", 2], ["--biflow", "--workers", 1]):
        found = flowtab.json("replay", capture, *LIMITS, *options)["alerts"]
        assert len(found) == len(expected), found
        for alert, part in zip(sorted(found, key=lambda each: each["target"]), expected):
            assert part.items() <= alert.items()


def test_a_full_table_does_not_make_a_flood_of_the_victims_replies(flowtab):
    capture = capture_of(CASES["answered SYNs"][0])
    found, = flowtab.json("replay", capture, *LIMITS, "--capacity", 64)["alerts"]
    assert found["target"] == VICTIM


def test_a_flood_that_spreads_and_draws_back_is_one_alert(flowtab):
    capture = capture_of(lambda n: [ntp(n, host(n) if n // STEPS == 1 else VICTIM)], 4 * STEPS)
    flowtab.run("replay", capture, *LIMITS, "--alerts", "alerts.jsonl")
    lines = map(json.loads, (flowtab.folder / "alerts.jsonl").read_text().splitlines())
    assert [(line["id"], line["target"]) for line in lines] == [(1, VICTIM), (1, "198.51.100.0/24")]


def test_the_leading_sources_have_their_shares_and_the_records_pseudonyms(flowtab):
    dice = random.Random(1)
    sources = dice.choices([ATTACKER, "192.0.2.11", None], [5, 3, 2], k=STEPS)
    capture = flowtab.file(capture_of(
        lambda n: [frame(sources[n] or f"10.{n % 250}.{n // 250}.1", VICTIM, 17, udp())]))
    hiding = ("--anonymize", flowtab.file(b"k" * 32, "key"))
    done = flowtab.run("replay", capture, *LIMITS, *hiding, "--json", "-")
    first, second = json.loads(done.stdout)["alerts"][0]["sources"]
    largest = sorted(flowtab.flows(capture, *hiding), key=lambda row: -row["packets"])
    assert [first["address"], second["address"]] == [row["src_ip"] for row in largest[:2]]
    assert (first["share"], second["share"]) == pytest.approx((0.5, 0.3), abs=0.06)
    assert f"led by {first['address']} (" in done.stderr and "192.0.2." not in done.stderr


@pytest.mark.threaded
def test_what_queues_up_in_a_stall_is_no_flood(flowtab, link):
    probe = Probe(flowtab, "--iface", "mirror", "--workers", 2, *LIMITS, prefix=link.prefix)
    queued, later = (flowtab.file(pcap(spaced([ntp(0, target)] * count)))
                     for target, count in ((VICTIM, 600), ("198.51.100.21", 5000)))
    time.sleep(0.3)
    with probe.frozen():
        link.send(queued)
        time.sleep(2)
    probe.wait_for_packets(600)
    link.send(later)
    wait_for(lambda: probe.status()["alerts"])
    assert [alert["target"] for alert in probe.stop()["alerts"]] == ["198.51.100.21"]
