"""Scans, and the traffic that resembles them."""
import ipaddress
import json
import random
import struct
import subprocess

import pytest

from captures import EPOCH, pcap
from harness import PATIENCE, Probe, same_records, tool, wait_for
from packets import ACK, FIN, RST, SYN, ether, icmp, ipv4, ipv6, tcp, udp

SCANNER, HOST = "192.0.2.10", "198.51.100.20"
PSH, URG = 0x08, 0x20
PORTS = random.Random(1).sample(range(1, 2000), 300)
ONE_DIRECTION = "only one direction"


def frame(source, target, payload, proto=6):
    return ether((ipv6 if ":" in source else ipv4)(payload, proto, src=source, dst=target))


def hosts_of(network):
    return [str(host) for host in ipaddress.ip_network(network).hosts()]


def scattered(count, seed=2):
    numbers = random.Random(seed).sample(range(0x0B000000, 0x7F000000), count)
    return [str(ipaddress.ip_address(number)) for number in numbers]


def paced(exchanges, gap=0.002, start=0):
    """Begins one of the lists of frames in each gap. Its frames come 20 ms apart."""
    return [(EPOCH + start + number * gap + step * 0.02, each)
            for number, exchange in enumerate(exchanges) for step, each in enumerate(exchange)]


def capture_of(*traffic):
    return pcap(sorted((packet for part in traffic for packet in part), key=lambda each: each[0]))


def replay(flowtab, capture, *options):
    """The alerts and the log."""
    done = flowtab.run("replay", capture, *options, "--json", "-")
    return json.loads(done.stdout)["alerts"], done.stderr


def named(alerts):
    return sorted((alert["source"], alert["target"]) for alert in alerts if alert["kind"] == "scan")


def probe(port, flags=SYN, source=SCANNER, target=HOST, source_port=50000, reply=None):
    sent = [frame(source, target, tcp(source_port, port, flags))]
    return sent + ([frame(target, source, tcp(port, source_port, reply))] if reply else [])


def connection(client, server, port, both_ways=True):
    syn, answer = probe(443, SYN, client, server, port, SYN | ACK)
    return [syn, *[answer] * both_ways, frame(client, server, tcp(port, 443, ACK, seq=2))]


def lookup(client, server, port, both_ways=True, service=53):
    query = frame(client, server, udp(port, service, bytes(30)), 17)
    return [query] + [frame(server, client, udp(service, port, bytes(60)), 17)] * both_ways


def ping(source, target, answered=False):
    proto, request, reply = (58, 128, 129) if ":" in source else (1, 8, 0)
    echo = frame(source, target, icmp(request), proto)
    return [echo] + [frame(target, source, icmp(reply), proto)] * answered


def in_every_mode(flowtab, capture):
    """The alerts and the log, which depend on neither the records nor the workers."""
    path = flowtab.file(capture)
    first, log = replay(flowtab, path, "--workers", 1)
    for options in (["--workers", 3], ["--biflow", "--workers", 1], ["--biflow", "--workers", 2]):
        assert replay(flowtab, path, *options) == (first, log), options
    return first, log


@pytest.mark.threaded
def test_a_scan_is_named_whatever_it_sends(flowtab):
    def ports(exchange):
        return lambda source: [exchange(source, port) for port in PORTS]

    def datagram(source, port, source_port, data):
        return frame(source, HOST, udp(source_port, port, data), 17)

    def sweep(network, exchange):
        return lambda source: [exchange(source, host) for host in hosts_of(network)]

    kinds = [
        *((HOST, 6, 300, ports(lambda source, port, flags=flags, reply=reply:
                               probe(port, flags, source, reply=reply)))
          for flags in (SYN, FIN, 0, FIN | PSH | URG, ACK, FIN | ACK) for reply in (None, RST)),
        (HOST, 6, 300, ports(lambda source, port: probe(port, SYN, source, source_port=80)
                             + probe(port, SYN, source, source_port=81))),
        (HOST, 17, 300, ports(lambda source, port: [datagram(source, port, 53, b"")])),
        (HOST, 17, 300, ports(lambda source, port: [datagram(source, port, 40000, bytes(40)),
                                                    frame(HOST, source, icmp(3, 3), 1)])),
        ("203.0.113.0/24", 1, 229, sweep("203.0.113.0/24", lambda source, host:
                                         ping(source, host, host.endswith("0")))),
        ("203.0.113.0/24", 6, 254, sweep("203.0.113.0/24", lambda source, host:
                                         probe(22, ACK, source, host))),
        ("0.0.0.0/1", 6, 300, lambda source: [probe(23, SYN, source, host)
                                              for host in scattered(300)]),
        ("2001:db8:1::/120", 58, 255, sweep("2001:db8:1::/120", ping)),
        ("2001:db8:1::1", 6, 300, ports(lambda source, port: probe(port, SYN, source,
                                                                   "2001:db8:1::1"))),
    ]
    wanted, traffic = [], []
    for number, (target, proto, count, exchanges) in enumerate(kinds, 1):
        source = f"2001:db8::{number}" if ":" in target else f"192.0.2.{number}"
        wanted.append((source, target, proto, count))
        traffic.append(paced(exchanges(source), start=number))
    alerts, log = in_every_mode(flowtab, capture_of(*traffic))
    assert [(each["source"], each["target"], each["proto"], each["targets"])
            for each in alerts] == wanted
    assert [each["sweeps"] == "hosts" for each in alerts] == ["/" in each[1] for each in wanted]
    assert ONE_DIRECTION not in log


@pytest.mark.threaded
def test_what_is_answered_repeated_or_a_reply_is_no_scan(flowtab):
    servers = list(enumerate(scattered(300), 20000))
    near = list(enumerate(hosts_of("203.0.113.0/24"), 20000))
    kinds = [
        [connection("10.0.1.1", server, port)[:1 if port % 3 == 0 else 3] for port, server in near],
        [lookup("10.0.2.1", server, port, port % 5 != 0) for port, server in servers],
        [lookup("10.0.3.1", server, port, service=9999) for port, server in near],
        [ping("10.0.4.1", server, port % 4 != 0) for port, server in near],
        [probe(443 + port % 5, SYN, "10.0.5.1", source_port=port) for port, _ in servers],
        # Connections under way, traceroute, media streams and peers that have left.
        [probe(22, ACK, "10.0.6.1", server, port, ACK) for port, server in near],
        [[frame("10.0.7.1", HOST, udp(40000, 33434 + hop, bytes(32)), 17)] for hop in range(90)],
        [[frame("10.0.8.1", HOST, udp(port, port, bytes(172)), 17)] * 9 for port, _ in near[:99]],
        [[frame("10.0.9.1", peer, udp(6881, port, bytes(99)), 17)] for port, peer in servers],
        [probe(6881 if port % 5 < 3 else port, SYN, "10.0.9.2", peer, port)
         for port, peer in enumerate(scattered(380), 20000)],
        # A flood's victims, and a reflector.
        [probe(port, SYN | ACK, "10.0.10.1", host, 80, RST) for port, host in near],
        [probe(port, RST | ACK, "10.0.11.1", host, 80) for port, host in near],
        [[frame("10.0.12.1", host, icmp(3, 3), 1)] for _, host in near],
        [[frame("10.0.13.1", HOST, udp(123, port, bytes(440)), 17)] for port in PORTS],
    ]
    traffic = [paced(exchanges, start=number) for number, exchanges in enumerate(kinds)]
    assert in_every_mode(flowtab, capture_of(*traffic)) == ([], "")


@pytest.mark.parametrize("elsewhere_both_ways", [False, True])
def test_one_direction_is_noticed_and_only_the_scanner_named(flowtab, elsewhere_both_ways):
    servers = list(enumerate(scattered(300), 20000))
    near = list(enumerate(hosts_of("203.0.113.0/24"), 20000))
    alerts, log = in_every_mode(flowtab, capture_of(
        paced([connection("10.9.0.1", host, port, elsewhere_both_ways) for port, host in servers]),
        paced([connection("10.0.0.1", host, port, False) for port, host in servers], start=1),
        paced([lookup("10.0.0.2", host, port, False) for port, host in servers], start=2),
        paced([ping("10.0.0.3", host) for _, host in near], start=3),
        paced([probe(22, ACK, "10.0.0.4", host, port) for port, host in near], start=4),
        paced([probe(port, SYN, "10.0.0.5") for port in PORTS], start=5)))
    assert named(alerts) == [("10.0.0.5", HOST)] and log.count(ONE_DIRECTION) == 1


@pytest.mark.parametrize("exchanges", [
    lambda: [lookup("10.0.0.2", host, port, False)
             for port, host in enumerate(scattered(400), 2000)],
    lambda: [probe(443, SYN, f"10.0.0.{port % 10}", host, port)
             for port, host in enumerate(hosts_of("198.18.0.0/22"), 2000)],
], ids=["queries", "syns"])
def test_a_capture_of_first_packets_alone_names_nobody(flowtab, exchanges):
    alerts, log = replay(flowtab, capture_of(paced(exchanges())))
    assert alerts == [] and log.count(ONE_DIRECTION) == 1


def test_a_gateway_whose_uplink_fails_is_no_scanner(flowtab):
    exchanges = [connection("10.0.0.1", server, port)[:3 if port < 21000 else 1]
                 for port, server in enumerate(scattered(2000), 20000)]
    assert replay(flowtab, capture_of(paced(exchanges, 0.001))) == ([], "")


def test_a_slow_scan_is_one_alert_and_a_later_one_another(flowtab):
    slow = [probe(port) for port in PORTS[:100]]
    alerts, _ = replay(flowtab, capture_of(paced(slow, 5), paced(slow, start=600)))
    assert [(each["start"] - EPOCH, round(each["end"] - EPOCH)) for each in alerts] == [
        (0, 495), (600, 600)]
    assert replay(flowtab, capture_of(paced(slow, 7)))[0] == []  # 43 in five minutes


@pytest.mark.parametrize("ports, options, found", [
    (49, [], 0), (50, [], 1), (49, ["--alert-probes", 40], 1), (49, ["--alert-targets", 40], 1),
    (300, ["--alert-probes", 0], 0), (300, ["--alert-targets", 0], 0),
    (300, ["--alert-probes", 1000], 0), (300, ["--alert-probes", 1000, "--alert-targets", 99], 1)])
def test_a_scan_is_raised_at_its_threshold(flowtab, ports, options, found):
    capture = capture_of(paced([probe(port) for port in PORTS[:ports]]))
    assert len(replay(flowtab, capture, *options)[0]) == found


@pytest.mark.plain_build
def test_scans_are_found_under_a_flood_and_clients_are_not(flowtab):
    flood = flowtab.generate("--workload", "flood", "--packets", 300000)
    mixed = flowtab.path("pcap")
    with flood.open("rb") as file:
        start = struct.unpack("<24xI", file.read(28))[0] - EPOCH
    near = list(enumerate(hosts_of("203.0.113.0/24"), 20000))
    tool("mergecap", "-F", "pcap", "-w", mixed, flood, flowtab.file(capture_of(
        paced([probe(port, target="198.51.100.1") for port in PORTS], 0.001, start),
        paced([probe(22, SYN, "192.0.2.11", host) for _, host in near], 0.001, start),
        paced([connection("10.0.0.1", host, port) for port, host in near], 0.001, start),
        paced([lookup(host, "10.0.0.2", 9999, service=9999) for _, host in near], 0.001, start))))
    for options in ([], ["--capacity", 1000], ["--capacity", 1000, "--biflow", "--workers", 2]):
        assert named(replay(flowtab, mixed, *options)[0]) == [
            (SCANNER, "198.51.100.1"), ("192.0.2.11", "203.0.113.0/24")]


@pytest.mark.parametrize("options", [[], ["--biflow", "--with", "tcp"]])
def test_following_attempts_changes_no_record(flowtab, options):
    options = [flowtab.generate("--workload", "browsing", "--packets", 10000), *options]
    assert same_records(flowtab.flows(*options), flowtab.flows(*options, "--no-alerts"))


def test_the_bots_of_a_flood_on_many_ports_are_no_scanners(flowtab):
    bots = [probe(port, SYN, f"192.0.2.{port % 20}") for port in range(1, 3000)]
    alerts, _ = replay(flowtab, capture_of(paced(bots, 0.0005)), "--alert-flows", 1000)
    assert [alert["kind"] for alert in alerts] == ["flood"]


def test_the_one_source_of_a_flood_of_long_packets_is_no_scanner(flowtab):
    sent = [[frame(SCANNER, HOST, udp(40000, port, bytes(600)), 17)] for port in range(1, 2000)]
    alerts, _ = replay(flowtab, capture_of(paced(sent, 0.0005)), "--alert-flows", 1000)
    assert [alert["kind"] for alert in alerts] == ["flood"]


@pytest.mark.plain_build
def test_nmap_is_named_live_and_in_replay(flowtab, hosts):
    # The far host forwards nothing, so all of 198.51.100.0/24 but its own address is silent.
    hosts.near.run("ip", "route", "add", "198.51.100.0/24", "via", "192.0.2.2")
    hosts.far.run("ip", "address", "add", "198.51.100.1/32", "dev", "lo")
    hosts.far.run("sh", "-c", "echo 0 > /proc/sys/net/ipv4/icmp_ratemask")
    capture, lines = flowtab.path("pcap"), flowtab.path("jsonl")
    tcpdump = flowtab.start(*hosts.far.prefix, "tcpdump", "-Z", "root", "-i", "far", "-w", capture,
                            stderr=subprocess.PIPE)
    assert b"listening" in tcpdump.stderr.readline()
    live = Probe(flowtab, "--iface", "far", "--alerts", lines, prefix=hosts.far.prefix)
    wanted, scans = [], []
    for timing in ("-T3", "-T4"):
        for kind in ("-sS", "-sT", "-sU", "-sn"):
            source = f"192.0.2.{10 + len(scans)}"
            target = "198.51.100.0/27" if kind == "-sn" else "192.0.2.2"
            hosts.near.run("ip", "address", "add", f"{source}/24", "dev", "near")
            wanted.append((source, target))
            scans.append(flowtab.start(*hosts.near.prefix, "nmap", "-n", kind, timing, "-e", "near",
                                       "-S", source, *["-F"] * (kind != "-sn"), target,
                                       stdout=subprocess.DEVNULL))
    assert [scan.wait(PATIENCE) for scan in scans] == [0] * len(scans)
    wait_for(lambda: lines.read_text().count('"end":null') >= len(scans))
    tcpdump.terminate()
    tcpdump.wait(PATIENCE)
    assert named(live.stop()["alerts"]) == wanted
    assert named(replay(flowtab, capture)[0]) == wanted
