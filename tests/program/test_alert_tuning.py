"""Prefixes to leave alone, and thresholds for each prefix."""
import re

import pytest

from captures import pcap, spaced
from harness import REPOSITORY
from packets import SYN, ether, ipv4, ipv6, tcp, udp

# 1,000 packets a second to each target, for two seconds.
A, B, C = "10.1.0.1", "10.2.0.1", "2001:db8::2"
FLOODS = pcap(spaced([ether(ipv4(udp(123, 9), 17, "192.0.2.1", A)),
                      ether(ipv4(udp(123, 9), 17, "192.0.2.1", B)),
                      ether(ipv6(udp(123, 9), 17, dst=C))] * 2000, 0.000333))
SCANS = pcap(spaced([ether(ipv4(tcp(40000, port, SYN), 6, *ends)) for port in range(1, 3000)
                     for ends in ((A, "192.0.2.1"), (B, "198.51.100.1"))], 0.0005))


def raised(flowtab, capture, key, config, *options):
    summary = flowtab.json("replay", capture, "--config", config.encode(), *options)
    return sorted(alert[key] for alert in summary["alerts"])


@pytest.mark.parametrize("config, targets", [
    ("", []), ("alert-packets = 600", [A, B, C]),
    ('alert-packets = 600\nalert-ignore = ["10.1.0.0/16", "2001:db8::/32"]', [B]),
    ('alert-packets = 600\nalert_ignore = "192.0.2.1, 10.2.0.1"', [A, C]),
    ('[alert-thresholds."2001:db8::/48"]\npackets = "0.6k"', [C]),
    ('alert-packets = 0\nalert-thresholds = ["10.2.0.0/24,packets=600"]', [B]),
    ('alert-packets = 600\nalert-thresholds."10.1.0.1" = {packets = 0}', [B, C]),
    ('[alert-thresholds."10.0.0.0/8"]\npackets = 600\n[alert-thresholds."10.1.0.1"]\n'
     'packets = 5e3\n[alert-thresholds."10.2.0.0/16"]\nflows = "1M"', [B])])
def test_a_flood_is_judged_by_its_target(flowtab, config, targets):
    assert raised(flowtab, FLOODS, "target", config) == targets


@pytest.mark.parametrize("config, sources", [
    ('alert-ignore = ["192.0.2.0/24"]', [A, B]), ('alert-ignore = ["10.1.0.0/16"]', [B]),
    ('[alert-thresholds."10.2.0.0/16"]\nprobes = 0', [A]),
    ('alert-probes = "1M"\n[alert-thresholds."10.1.0.1"]\ntargets = 100', [A]),
    ('alert-probes = 0\n[alert-thresholds."10.2.0.0/16"]\nprobes = 100', [B])])
def test_a_scan_is_judged_by_its_source(flowtab, config, sources):
    assert raised(flowtab, SCANS, "source", config) == sources


def test_flags_replace_the_file_and_real_addresses_are_matched(flowtab):
    config = 'alert-ignore = "10.1.0.1"\n[alert-thresholds."::/0"]\npackets = 600'
    flags = ("--alert-ignore", B, "--alert-thresholds", "10.0.0.0/8,bits=1G,packets=600")
    assert raised(flowtab, FLOODS, "target", config, *flags) == [A]
    hidden, = raised(flowtab, FLOODS, "target", config, *flags, "--anonymize", b"k" * 32)
    assert hidden != A


@pytest.mark.parametrize("text, line, cure", [
    ('alert-ignore = [\n"10.0.0.0/8",\n"10.0.0.1/8",\n]', 3, "10.0.0.0/8 for the network"),
    ("\nalert-ignore = [10.0.0.0/8]", 2, "quotes around addresses"),
    ('\n[alert-thresholds."10.0.0.0/33"]\npackets = 1', 2, "0 to 32"),
    ("\n[alert-thresholds.10.0.0.1]\npackets = 1", 2, "a prefix in quotes"),
    ("[alert-thresholds]\npackets = 1", 2, "a prefix in quotes"),
    ('\n[alert-thresholds."::/0"]', 2, "sets no threshold"),
    ('[alert-thresholds."::/0"]\nbits = 1\npps = 1', 3, "one of packets, bits, flows, probes"),
    ('[alert-thresholds."::/0"]\nbits = "1,000"', 2, "such as 500, 20k or 2.5G"),
    ('[alert-thresholds."::/0"]\nbits = -1', 2, "such as 500, 20k or 2.5G"),
    ('[alert-thresholds."::/0"]\nbits = 1\nbiflow = true', 3, "move biflow above"),
    ('[alert-thresholds."::/0"]\nflows = "flows.csv"', 2, "move flows above"),
    ('[alert-thresholds."::1"]\nbits = 1\n[alert-thresholds."::1/128"]\nbits = 2', 4, "twice"),
    ('[alert-threshold."::/0"]\nbits = 1', 1, '[alert-thresholds."PREFIX"]')])
def test_a_mistake_gets_its_line_and_its_cure(flowtab, text, line, cure):
    message = flowtab.refuses(2, "run", "--check", "--iface", "lo", "--config", text.encode())
    assert f"line {line}:" in message and cure in message


def test_the_examples_are_valid_and_thresholds_that_do_nothing_are_pointed_out(flowtab):
    manual = re.search("```toml\n(.*?)```", (REPOSITORY / "docs/alerts.md").read_text(), re.S)[1]
    sample = re.sub(r"(?m)^# (?=\[?alert|packets|bits)", "",
                    (REPOSITORY / "packaging/flowtab.toml").read_text())
    for config in (manual, sample):
        check = ("run", "--check", "--iface", "lo", "--config", config.encode())
        assert "do nothing" not in flowtab.run(*check).stderr
        assert "198.51.100.0/24 do nothing" in flowtab.run(
            *check, "--alert-ignore", "198.51.0.0/16").stderr
