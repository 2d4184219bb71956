"""The audit's certificate for simple tabulation."""
import itertools
import math
import random

import pytest

from captures import pcap, spaced
from packets import SYN, ether, ipv4, ipv6, tcp

QUICK = ("--trials", 1, "--sample", 256)


def sweep(ip, hosts, ports):
    return [ether(ip(tcp(1000, port, SYN), dst=host)) for host in hosts for port in range(ports)]


def ipv4_sweep(hosts, ports):
    return sweep(ipv4, [f"10.1.0.{i}" for i in range(hosts)], ports)


def ipv6_sweep(hosts, ports):
    return sweep(ipv6, [f"2001:db8::1:{i:x}" for i in range(hosts)], ports)


def test_a_sweep_gets_the_error_of_the_papers_proof(flowtab):
    """Two hosts on 256 ports fall into 256 groups of two, or the last of them into two of one."""
    certificate = flowtab.json("audit", pcap(spaced(ipv4_sweep(2, 256))), *QUICK)["certificate"]
    n = 512
    least = 1 - (1 - 2 / n)**255 * (1 - 1 / n)**2 - 255 / n**2
    assert (certificate["keys"], certificate["largest_group"]) == (n, 2)
    assert certificate["non_empty_error"] == pytest.approx(1 - (1 - 1 / n)**n - least)
    assert certificate["general_error"] == pytest.approx(n**(-1 / 13))


def test_it_leads_the_findings_and_no_figure_is_rounded_down(flowtab):
    capture = flowtab.file(pcap(spaced(ipv4_sweep(4, 100) + ipv6_sweep(10, 30))))
    certificate = flowtab.json("audit", capture, *QUICK)["certificate"]
    text = flowtab.run("audit", capture, *QUICK, "--full").stdout
    findings = " ".join(text.split("\n\n")[2].split())
    assert findings.split(maxsplit=1)[1].startswith("On these 400 IPv4 keys")
    for before, bound in (("provably within ", certificate["non_empty_error"]),
                          ("(IPv6: ", certificate["other_version"]["non_empty_error"]),
                          ("), and ", certificate["non_empty_tail_error"])):
        assert bound <= float(findings.split(before)[1].split()[0].rstrip("),")) <= 1.1 * bound
    assert "Certificate for tabulation, IPv4" in text and "Certificate for tabulation, IPv6" in text


def test_the_version_with_most_flows_comes_first_and_sets_the_general_bounds(flowtab):
    for frames, version, characters in ((ipv4_sweep(3, 100) + ipv6_sweep(1, 8), 4, 13),
                                        (ipv4_sweep(1, 8) + ipv6_sweep(3, 100), 6, 37)):
        audit = flowtab.json("audit", pcap(spaced(frames + frames)), *QUICK)
        certificate = audit["certificate"]
        assert (certificate["ip_version"], certificate["keys"]) == (version, 300)
        assert certificate["other_version"]["keys"] == 8
        assert audit["tabulation_bounds"][0]["bound"] == pytest.approx(256**(-1 / characters))


def test_a_longer_trace_than_the_table_is_certified_by_its_worst_window(flowtab):
    dice = random.Random(1)
    others = [ether(ipv4(tcp(dice.getrandbits(16), 80, SYN), src=dice.getrandbits(32)))
              for _ in range(1000)]
    frames = others[:800] + ipv4_sweep(20, 20) + others[800:]
    audit = flowtab.json("audit", pcap(spaced(frames)), *QUICK, "--capacity", 400)
    assert [audit["certificate"][name] for name in
            ("windows", "first_flow", "keys", "largest_group")] == [4, 800, 400, 20]
    assert "each of 4 windows of 400 IPv4 keys, in as many bins" in audit["conclusion"]["text"]


def test_every_range_holds_for_every_window(flowtab):
    def certify(frames):
        return flowtab.json("audit", pcap(spaced(frames)), *QUICK, "--capacity", 400)["certificate"]

    def ranges(certificate):
        return [certificate["non_empty_fraction"], certificate["bloom"]["fill"],
                certificate["bloom"]["false_positive_rate"]]

    dice = random.Random(1)
    wide = sweep(ipv4, ["10.2.0.0", "10.2.0.1"], 200)
    square = ipv4_sweep(8, 8) + [
        ether(ipv4(tcp(1000, dice.getrandbits(16), SYN), src=dice.getrandbits(32)))
        for _ in range(336)]
    one, other = certify(wide), certify(square)
    assert one["non_empty_error"] > other["non_empty_error"]
    assert ranges(one)[-1]["mean_max"] < ranges(other)[-1]["mean_max"]
    for frames in (wide + square, square + wide):
        for both, *each in zip(ranges(certify(frames)), ranges(one), ranges(other)):
            for name, value in both.items():
                assert value == (min if name.endswith("min") else max)(row[name] for row in each)


def test_a_bound_that_rules_nothing_out_is_not_offered_as_proof(flowtab):
    hosts = [bytes(each) for each in itertools.product((1, 2), repeat=4)]
    frames = [ether(ipv4(tcp(1000, port, SYN), src=int.from_bytes(src, "big"),
                         dst=int.from_bytes(dst, "big")))
              for src, dst, port in itertools.product(hosts, hosts, (80, 81))]
    text = flowtab.json("audit", pcap(spaced(frames)), *QUICK)["conclusion"]["text"]
    assert "of ideal on average. Nothing is proven for the Bloom filter." in text


@pytest.mark.parametrize("flows", [1, 2])
def test_the_fewest_keys_give_finite_figures_and_no_verdict(flowtab, flows):
    audit = flowtab.json("audit", pcap(spaced(ipv4_sweep(1, flows))))
    assert audit["certificate"]["non_empty_error"] == pytest.approx(0, abs=1e-12)
    assert all(map(math.isfinite, audit["certificate"]["bloom"]["false_positive_rate"].values()))
    assert "provably" not in audit["conclusion"]["text"]


@pytest.mark.plain_build
def test_the_trials_of_a_scan_lie_inside_it_for_tabulation_and_not_for_the_matrix(flowtab):
    capture = flowtab.generate("--workload", "scan", "--packets", 4096)
    audit = flowtab.json("audit", capture, "--trials", 16, "--seed", 1, "--epsilon", 0.05)
    proven = audit["certificate"]["non_empty_fraction"]
    inside = {row["hash"]: proven["tail_min"] <= row["min"] and row["max"] <= proven["tail_max"]
              for row in audit["trials"]
              if (row["structure"], row["metric"]) == ("chained", "non_empty_fraction")}
    assert inside["tabulation"] and not inside["matrix"]


def test_the_d_choice_thresholds_take_the_tables_buckets_unless_bins_are_given(flowtab):
    def required(*options):
        row, = (row for row in flowtab.json("plan", "--capacity", 1 << 20, *options)["thresholds"]
                if (row["structure"], row["theorem"]) == ("d-choice", "CV08 3.1"))
        return [round(each["required_bits"], 1) for each in (row, row["related"][-1])]

    assert required() == [62.0, 42.0]
    assert required("--bins", 1 << 20) == [66.6, 46.6]
