"""Holds `app` against tshark on public captures in ../shared, which are not part of the project."""
import re
import sys

import pytest

from app_samples import SAMPLES
from harness import PROGRAM, REPOSITORY, tool

SHARED = REPOSITORY.parent / "shared"
# Those with the most flows that a signature tells. tshark is too slow to read them all here.
CAPTURES = [*(f"captures/ndpi/{name}.pcap" for name in (
    "BGP_Cisco_hdlc_slarp", "android", "gnutella", "iphone", "teams", "zoom")),
    "captures/zeek/pubsub.pcap", "captures/zeek/wikipedia.pcap", "zeek/ftp-ipv4.pcap",
    "zeek/ldap-simpleauth.pcap", "zeek/rdp-rdpeudp-handshake-fail.pcap", "zeek/smtp.pcap"]


@pytest.mark.plain_build
def test_tshark_confirms_every_app_that_a_signature_tells(tmp_path):
    for name in CAPTURES:
        (tmp_path / name.replace("/", "-")).symlink_to(SHARED / name)
    report = tool(sys.executable, REPOSITORY / "bench/apps.py", tmp_path, "--flowtab", PROGRAM)
    table = {app: (int(flows), int(unconfirmed)) for app, flows, unconfirmed
             in re.findall(r"^\| (\w+) \| (\d+) \| (\d+) \|$", report, re.M)}
    assert set(table) >= {"bgp", "dhcp", "dhcpv6", "ftp", "ldap", "netbios", "ntp", "rdp", "redis",
                          "smtp", "ssdp", "stun"}
    assert not any(table[sample.app][1] for sample in SAMPLES if sample.app in table), report
