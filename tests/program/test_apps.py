"""The apps that a signature tells."""
import re

import pytest

from app_samples import SAMPLES, Sample, x224
from captures import pcap
from conversations import Talk, client_hello, records
from harness import REPOSITORY, tool

OTHER_PORT = 20000


def capture(samples, **options):
    return pcap([packet for number, sample in enumerate(samples) for packet in sample.talk(
        client_port=40000 + number, start=number / 8, **options).packets])


def apps(flowtab, data):
    rows = flowtab.flows(data, "--with", "names", "--biflow")
    rows.sort(key=lambda row: max(row["src_port"], row["dst_port"]))
    return [row["app"] for row in rows]


def test_tshark_and_flowtab_agree_on_every_sample(flowtab):
    lines = tool("tshark", "-r", flowtab.file(capture(SAMPLES)), "--enable-heuristic=bt_utp_udp",
                 "-dtcp.port==27017,mongo", "-Tfields", "-eframe.protocols", "-etcp.port",
                 "-eudp.port").splitlines()
    theirs = {(max(map(int, ports.split(","))), name) for protocols, ports in map(str.split, lines)
              for name in protocols.split(":")}
    assert [sample for number, sample in enumerate(SAMPLES)
            if (40000 + number, sample.tshark) not in theirs] == []
    assert apps(flowtab, capture(SAMPLES)) == [sample.app for sample in SAMPLES]


@pytest.mark.parametrize("side", [0, 1])
@pytest.mark.parametrize("handshake", [True, False])
@pytest.mark.parametrize("elsewhere", [True, False])
def test_one_side_is_enough_and_few_need_their_port(flowtab, side, handshake, elsewhere):
    samples = [sample for sample in SAMPLES if (sample.request, sample.reply)[side]]
    data = capture(samples, sides=[side], handshake=handshake,
                   **{"port": OTHER_PORT} if elsewhere else {})
    assert apps(flowtab, data) == ["" if elsewhere and side in sample.needs_port else sample.app
                                   for sample in samples]


def test_a_port_alone_tells_nothing(flowtab):
    samples = [sample._replace(request=b"nothing known here\r\n" * 20, reply=b"\x99" * 48)
               for sample in SAMPLES]
    assert apps(flowtab, capture(samples)) == [""] * len(samples)


def test_look_alikes_get_no_app(flowtab):
    samples = [Sample("", transport, OTHER_PORT, "", message) for transport, message in [
        ("tcp", x224(0xe0, b"\xc1\2\1\0\xc2\2\1\2\xc0\1\x09")),  # S7 on X.224
        ("tcp", b"USER bob 0 * :Bob\r\n"),  # IRC
        ("tcp", b"220 ftp.example.org ready\r\n"),
        ("tcp", b"<?xml version='1.0'?><a/>"),
        ("udp", b"\1" + bytes(147)),
        ("udp", b"\4\0\0\0\1" + bytes(59)),
        ("udp", b"\x23" + bytes(47))]]
    assert apps(flowtab, capture(samples)) == [""] * len(samples)


def test_starttls_still_gives_the_servers_name(flowtab):
    talk = Talk(port=25).open().send(1, b"220 a.example ESMTP\r\n").send(0, b"EHLO b.example\r\n")
    talk.send(1, b"250 STARTTLS\r\n").send(0, b"STARTTLS\r\n").send(1, b"220 Go ahead\r\n")
    talk.send(0, records(client_hello()))
    [row] = flowtab.flows(pcap(talk.packets), "--with", "names", "--biflow")
    assert (row["app"], row["server_name"]) == ("tls", "example.org")


def test_the_manual_lists_every_app():
    listed = re.findall(r"^\| `(\w+)` \|", (REPOSITORY / "docs/apps.md").read_text(), re.M)
    assert {sample.app for sample in SAMPLES} <= set(listed)
