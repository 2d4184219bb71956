"""Floods and scans."""
import json
import random
import re

import pytest

from captures import EPOCH, pcap, spaced
from harness import Probe, free_port, http, port_for, wait_for
from packets import ACK, SYN, ether, ipv4, ipv6, tcp, udp

EXPECTED = {
    "flood": {"kind": "flood", "target": "198.51.100.1", "proto": 6, "port": 443},
    "scan": {"kind": "scan", "source": "192.0.2.1", "proto": 6, "sweeps": "hosts"},
}


def alerts(flowtab, *args):
    return flowtab.json("replay", *args)["alerts"]


def lines_of(path):
    return [json.loads(line) for line in path.read_text().splitlines()]


@pytest.mark.threaded
@pytest.mark.parametrize("workload", EXPECTED)
@pytest.mark.parametrize("options", [[], ["--biflow", "--workers", 2, "--capacity", 1000]])
def test_replay_names_a_flood_or_a_scan_in_the_log_and_the_file(flowtab, workload, options):
    capture = flowtab.generate("--workload", workload, "--packets", 50000)
    done = flowtab.run("replay", capture, *options, "--alerts", "alerts.jsonl", "--json", "-")
    began, ended = lines_of(flowtab.folder / "alerts.jsonl")
    assert EXPECTED[workload].items() <= began.items() and began["end"] is None
    assert ended["end"] - ended["start"] == pytest.approx(0.05, abs=0.002)
    assert json.loads(done.stdout)["alerts"] == [ended]
    assert done.stderr.count(f"alert: {workload}") == 1
    assert re.search(r", \d{1,3}(,\d{3})+ (flows|attempts)/s", done.stderr)
    assert flowtab.run("replay", capture, "--no-alerts").stderr == ""


@pytest.mark.threaded
@pytest.mark.parametrize("workload", EXPECTED)
def test_a_probe_names_it_while_its_flows_are_live_and_ends_it(flowtab, workload):
    port, path = free_port(), flowtab.file(b'{"earlier": 1}\n', "jsonl")
    probe = Probe(flowtab, *port_for(flowtab.generate("--workload", workload, "--packets", 30000)),
                  "--alerts", path, "--metrics", port, "--capacity", 40000, "--alert-flows", 2000,
                  "--idle-timeout", 600)
    wait_for(lambda: len(lines_of(path)) >= 2)
    assert EXPECTED[workload].items() <= lines_of(path)[1].items() and probe.rows() == []
    assert f'alerts_total{{kind="{workload}"}} 1' in http(f"http://127.0.0.1:{port}/metrics")
    wait_for(lambda: len(lines_of(path)) == 3)
    assert f'alerts_ongoing{{kind="{workload}"}} 0' in http(f"http://127.0.0.1:{port}/metrics")
    assert len(probe.stop()["alerts"]) == 1


@pytest.mark.plain_build
@pytest.mark.parametrize("workload", ["office", "hot", "browsing", "wide"])
def test_ordinary_traffic_raises_none(flowtab, workload):
    assert alerts(flowtab, flowtab.generate("--workload", workload, "--packets", 1000000)) == []


# A window has about 400 samples at a threshold, so an estimate is good to 3%; these lie 25% off.
@pytest.mark.parametrize("option, rate", [("packets", 1000), ("bits", 1000 * 8 * 1048)])
def test_a_threshold_is_passed_only_by_what_exceeds_it(flowtab, option, rate):
    def burst(start):
        frame = ether(ipv6(udp(123, 9, bytes(1000)), 17))
        return [(start + step / 1000, frame[:80], len(frame)) for step in range(3000)]

    capture = flowtab.file(pcap(burst(EPOCH) + burst(EPOCH + 20)))
    assert alerts(flowtab, capture, f"--alert-{option}", rate * 5 // 4) == []
    first, second = alerts(flowtab, capture, f"--alert-{option}", rate * 3 // 4)
    assert (first["target"], first["port"], first["exceeded"]) == ("2001:db8::2", 9, [option])
    assert first[f"{option}_per_second"] == pytest.approx(rate, rel=0.1)
    assert 0 <= second["start"] - (EPOCH + 20) < 0.8 and 2.2 < first["end"] - EPOCH < 3


def test_a_sweep_of_ports_is_a_scan_and_a_busy_server_or_client_is_none(flowtab):
    dice = random.Random(1)
    sweep = [ether(ipv4(tcp(40000, port, SYN))) for port in dice.sample(range(65536), 3000)]
    found, = alerts(flowtab, pcap(spaced(sweep)))
    assert (found["sweeps"], found["target"], found["port"]) == ("ports", "10.0.0.2", None)
    busy = [ether(ipv4(segment, proto, src=source, dst=target)) for number in range(3000)
            for segment, proto, source, target in (
                (tcp(443, 2000, SYN | ACK), 6, 1, 1000 + number),
                (udp(53, 2000), 17, 2, 1000 + number),
                (tcp(2000 + number, 443, SYN), 6, 3, 1000 + number % 20))]
    assert alerts(flowtab, pcap(spaced(busy, 0.0002))) == []
